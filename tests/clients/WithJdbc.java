import java.math.BigDecimal;
import java.sql.BatchUpdateException;
import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;

/** The PostgreSQL JDBC driver on the shop. The PG* variables say where the server is. */
public final class WithJdbc {
    private WithJdbc() {}

    public static void main(String[] arguments) throws SQLException {
        Map<String, String> env = System.getenv();
        String url = "jdbc:postgresql://%s:%s/%s".formatted(env.get("PGHOST"), env.get("PGPORT"), env.get("PGDATABASE"));
        try (Connection db = DriverManager.getConnection(url, env.get("PGUSER"), env.get("PGPASSWORD"))) {
            describes(db.getMetaData());
            reads(db);
            db.setAutoCommit(false);
            writesBatches(db);
            fetchesInParts(db);
        }
    }

    private static void describes(DatabaseMetaData meta) throws SQLException {
        expect("[information_schema, pg_catalog, sales]", meta.getSchemas(), "TABLE_SCHEM");
        expect("[customer, note, purchase]", meta.getTables(null, null, "%", new String[] {"TABLE"}), "TABLE_NAME");
        expect("[balance numeric 9 2]", meta.getColumns(null, "sales", "customer", "bal%"),
                "COLUMN_NAME", "TYPE_NAME", "COLUMN_SIZE", "DECIMAL_DIGITS");
        expect("[customer_custno 1, purno 2]", meta.getPrimaryKeys(null, "sales", "purchase"), "COLUMN_NAME", "KEY_SEQ");
        expect("[customer custno customer_custno 0]", meta.getImportedKeys(null, "sales", "purchase"),
                "PKTABLE_NAME", "PKCOLUMN_NAME", "FKCOLUMN_NAME", "DELETE_RULE");
        expect("[note, purchase]", meta.getExportedKeys(null, "sales", "customer"), "FKTABLE_NAME");
        expect("[customer_pkey custno]", meta.getIndexInfo(null, "sales", "customer", true, true), "INDEX_NAME", "COLUMN_NAME");
        expect("[DELETE, INSERT, SELECT, UPDATE]", meta.getTablePrivileges(null, "sales", "note"), "PRIVILEGE");
        expect(true, rows(meta.getTypeInfo(), "TYPE_NAME").contains("numeric"));
        expect(true, meta.getSQLKeywords().contains("ilike"));
    }

    /** After five runs the driver names the statement, and turns to the binary format. */
    private static void reads(Connection db) throws SQLException {
        try (PreparedStatement select = db.prepareStatement("select * from customer where balance = ?")) {
            for (int run = 0; run < 8; run++) {
                select.setBigDecimal(1, new BigDecimal("12.5"));
                ResultSet rows = select.executeQuery();
                expect(true, rows.next());
                expect(new BigDecimal("99999999999999999999999999999.99"), rows.getBigDecimal("fortune"));
                expect("[1, 2, 3]", Arrays.toString((Object[]) rows.getArray("scores").getArray()));
                expect("customer", rows.getMetaData().getTableName(2));
                expect(20, rows.getMetaData().getPrecision(2));
            }
        }
    }

    private static void writesBatches(Connection db) throws SQLException {
        try (PreparedStatement insert = db.prepareStatement("insert into purchase values (2, ?, 'fig')")) {
            expect(300, Arrays.stream(batch(insert, 100, 400)).sum());
            db.commit();
            try {
                batch(insert, 50, 150);
                throw new AssertionError("a duplicate key was accepted");
            } catch (BatchUpdateException refused) {
                expect("23505", refused.getSQLState());
            }
            db.rollback();
        }
    }

    private static int[] batch(PreparedStatement insert, int first, int end) throws SQLException {
        for (int number = first; number < end; number++) {
            insert.setInt(1, number);
            insert.addBatch();
        }
        return insert.executeBatch();
    }

    private static void fetchesInParts(Connection db) throws SQLException {
        try (Statement select = db.createStatement()) {
            select.setFetchSize(7);
            List<String> numbers = rows(select.executeQuery("select purno from purchase where item = 'fig' order by 1"), "purno");
            expect("300 100 399", numbers.size() + " " + numbers.get(0) + " " + numbers.get(299));
        }
    }

    private static List<String> rows(ResultSet found, String... columns) throws SQLException {
        List<String> rows = new ArrayList<>();
        while (found.next()) {
            List<String> values = new ArrayList<>();
            for (String column : columns) {
                values.add(found.getString(column));
            }
            rows.add(String.join(" ", values));
        }
        return rows;
    }

    private static void expect(String expected, ResultSet found, String... columns) throws SQLException {
        expect(expected, rows(found, columns).toString());
    }

    private static void expect(Object expected, Object found) {
        if (!expected.equals(found)) {
            throw new AssertionError("expected " + expected + ", found " + found);
        }
    }
}
