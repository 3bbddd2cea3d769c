-- The catalog's views, over its tables. Each has the columns of PostgreSQL's that clients read.

CREATE VIEW pg_catalog.pg_user AS
SELECT rolname AS usename, oid AS usesysid, rolcreatedb AS usecreatedb, rolsuper AS usesuper,
       rolreplication AS userepl, rolbypassrls AS usebypassrls, rolpassword AS passwd,
       rolvaliduntil AS valuntil, rolconfig AS useconfig
FROM pg_roles;

CREATE VIEW pg_catalog.pg_tables AS
SELECT nspname AS schemaname, relname AS tablename, current_user AS tableowner, NULL::name AS tablespace,
       relhasindex AS hasindexes, false AS hasrules, false AS hastriggers, false AS rowsecurity
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind = 'r';

CREATE VIEW pg_catalog.pg_views AS
SELECT nspname AS schemaname, relname AS viewname, current_user AS viewowner, NULL::text AS definition
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind = 'v';

CREATE VIEW pg_catalog.pg_matviews AS
SELECT nspname AS schemaname, relname AS matviewname, current_user AS matviewowner, NULL::name AS tablespace,
       relhasindex AS hasindexes, relispopulated AS ispopulated, NULL::text AS definition
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind = 'm';

CREATE VIEW pg_catalog.pg_indexes AS
SELECT nspname AS schemaname, t.relname AS tablename, i.relname AS indexname, NULL::name AS tablespace,
       pg_get_indexdef(i.oid) AS indexdef
FROM pg_index JOIN pg_class t ON t.oid = indrelid JOIN pg_class i ON i.oid = indexrelid
     JOIN pg_namespace n ON n.oid = t.relnamespace;

-- No activity is counted, so the figures are unknown rather than zero.
CREATE VIEW pg_catalog.pg_stat_user_tables AS
SELECT c.oid AS relid, nspname AS schemaname, relname, NULL::int8 AS seq_scan, NULL::int8 AS idx_scan,
       NULL::int8 AS n_tup_ins, NULL::int8 AS n_tup_upd, NULL::int8 AS n_tup_del, NULL::int8 AS n_live_tup,
       NULL::int8 AS n_dead_tup
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind = 'r' AND nspname <> 'pg_catalog';

CREATE VIEW information_schema.schemata AS
SELECT current_database() AS catalog_name, nspname AS schema_name, current_user AS schema_owner,
       NULL::name AS default_character_set_catalog, NULL::name AS default_character_set_schema,
       NULL::name AS default_character_set_name, NULL::varchar AS sql_path
FROM pg_namespace;

CREATE VIEW information_schema.tables AS
SELECT current_database() AS table_catalog, nspname AS table_schema, relname AS table_name,
       CASE relkind WHEN 'r' THEN 'BASE TABLE' ELSE 'VIEW' END AS table_type,
       NULL::name AS self_referencing_column_name, NULL::varchar AS reference_generation,
       NULL::name AS user_defined_type_catalog, NULL::name AS user_defined_type_schema,
       NULL::name AS user_defined_type_name,
       CASE WHEN has_table_privilege(c.oid, 'INSERT') THEN 'YES' ELSE 'NO' END AS is_insertable_into,
       'NO' AS is_typed, NULL::varchar AS commit_action
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind IN ('r', 'v');

CREATE VIEW information_schema.views AS
SELECT table_catalog, table_schema, table_name, NULL::varchar AS view_definition, 'NONE' AS check_option,
       'NO' AS is_updatable, is_insertable_into
FROM information_schema.tables
WHERE table_type = 'VIEW';

-- A type modifier is 4 more than a length, or than 65536 times a precision plus a scale.
CREATE VIEW information_schema.columns AS
SELECT current_database() AS table_catalog, nspname AS table_schema, relname AS table_name,
       attname AS column_name, attnum::int4 AS ordinal_position, NULL::varchar AS column_default,
       CASE WHEN attnotnull THEN 'NO' ELSE 'YES' END AS is_nullable,
       CASE WHEN typcategory = 'A' THEN 'ARRAY' ELSE format_type(atttypid, NULL) END AS data_type,
       CASE WHEN typname = 'varchar' AND atttypmod > 0 THEN atttypmod - 4 END AS character_maximum_length,
       CASE WHEN typname = 'varchar' AND atttypmod > 0 THEN (atttypmod - 4) * 4 END AS character_octet_length,
       CASE typname WHEN 'int2' THEN 16 WHEN 'int4' THEN 32 WHEN 'int8' THEN 64 WHEN 'float4' THEN 24
                    WHEN 'float8' THEN 53 WHEN 'numeric' THEN (nullif(atttypmod, -1) - 4) / 65536
       END AS numeric_precision,
       CASE WHEN typname = 'numeric' THEN 10
            WHEN typname IN ('int2', 'int4', 'int8', 'float4', 'float8') THEN 2
       END AS numeric_precision_radix,
       CASE WHEN typname = 'numeric' THEN (nullif(atttypmod, -1) - 4) % 65536
            WHEN typname IN ('int2', 'int4', 'int8') THEN 0
       END AS numeric_scale,
       CASE WHEN typname = 'date' THEN 0 WHEN typcategory = 'D' THEN 6 END AS datetime_precision,
       NULL::varchar AS interval_type, NULL::int4 AS interval_precision, NULL::name AS character_set_catalog,
       NULL::name AS character_set_schema, NULL::name AS character_set_name, NULL::name AS collation_catalog,
       NULL::name AS collation_schema, NULL::name AS collation_name, NULL::name AS domain_catalog,
       NULL::name AS domain_schema, NULL::name AS domain_name, current_database() AS udt_catalog,
       'pg_catalog'::name AS udt_schema, typname AS udt_name, NULL::name AS scope_catalog,
       NULL::name AS scope_schema, NULL::name AS scope_name, NULL::int4 AS maximum_cardinality,
       attnum::name AS dtd_identifier, 'NO' AS is_self_referencing,
       CASE attidentity WHEN 'd' THEN 'YES' ELSE 'NO' END AS is_identity,
       CASE attidentity WHEN 'd' THEN 'BY DEFAULT' END AS identity_generation, NULL::varchar AS identity_start,
       NULL::varchar AS identity_increment, NULL::varchar AS identity_maximum, NULL::varchar AS identity_minimum,
       'NO' AS identity_cycle, 'NEVER' AS is_generated, NULL::varchar AS generation_expression,
       CASE WHEN has_column_privilege(c.oid, attnum, 'UPDATE') THEN 'YES' ELSE 'NO' END AS is_updatable
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace JOIN pg_attribute ON attrelid = c.oid
     JOIN pg_type t ON t.oid = atttypid
WHERE relkind IN ('r', 'v');

CREATE VIEW information_schema.table_constraints AS
SELECT current_database() AS constraint_catalog, nspname AS constraint_schema, conname AS constraint_name,
       current_database() AS table_catalog, nspname AS table_schema, relname AS table_name,
       CASE contype WHEN 'p' THEN 'PRIMARY KEY' ELSE 'FOREIGN KEY' END AS constraint_type,
       'NO' AS is_deferrable, 'NO' AS initially_deferred, 'YES' AS enforced, NULL::varchar AS nulls_distinct
FROM pg_constraint JOIN pg_class c ON c.oid = conrelid JOIN pg_namespace n ON n.oid = connamespace;

CREATE VIEW information_schema.key_column_usage AS
SELECT current_database() AS constraint_catalog, nspname AS constraint_schema, conname AS constraint_name,
       current_database() AS table_catalog, nspname AS table_schema, relname AS table_name,
       attname AS column_name, place AS ordinal_position,
       CASE contype WHEN 'f' THEN place END AS position_in_unique_constraint
FROM pg_constraint JOIN pg_class c ON c.oid = conrelid JOIN pg_namespace n ON n.oid = connamespace
     CROSS JOIN generate_subscripts(conkey, 1) AS place
     JOIN pg_attribute ON attrelid = conrelid AND attnum = conkey[place];

CREATE VIEW information_schema.constraint_column_usage AS
SELECT current_database() AS table_catalog, tn.nspname AS table_schema, relname AS table_name,
       attname AS column_name, current_database() AS constraint_catalog, kn.nspname AS constraint_schema,
       conname AS constraint_name
FROM pg_constraint JOIN pg_namespace kn ON kn.oid = connamespace
     JOIN pg_class c ON c.oid = CASE contype WHEN 'f' THEN confrelid ELSE conrelid END
     JOIN pg_namespace tn ON tn.oid = relnamespace
     JOIN pg_attribute ON attrelid = c.oid AND attnum = ANY (coalesce(confkey, conkey));

CREATE VIEW information_schema.referential_constraints AS
SELECT current_database() AS constraint_catalog, fn.nspname AS constraint_schema, f.conname AS constraint_name,
       current_database() AS unique_constraint_catalog, pn.nspname AS unique_constraint_schema,
       p.conname AS unique_constraint_name, 'NONE' AS match_option, 'NO ACTION' AS update_rule,
       CASE f.confdeltype WHEN 'c' THEN 'CASCADE' ELSE 'NO ACTION' END AS delete_rule
FROM pg_constraint f JOIN pg_namespace fn ON fn.oid = f.connamespace
     JOIN pg_constraint p ON p.conrelid = f.confrelid AND p.contype = 'p'
     JOIN pg_namespace pn ON pn.oid = p.connamespace;

CREATE VIEW information_schema.table_privileges AS
SELECT current_user AS grantor, current_user AS grantee, current_database() AS table_catalog,
       nspname AS table_schema, relname AS table_name, privilege_type, 'NO' AS is_grantable,
       'NO' AS with_hierarchy
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace,
     unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS privilege_type
WHERE has_table_privilege(c.oid, privilege_type);

CREATE VIEW information_schema.role_table_grants AS
SELECT * FROM information_schema.table_privileges;

CREATE VIEW information_schema.routines AS
SELECT current_database() AS specific_catalog, nspname AS specific_schema, proname AS specific_name,
       current_database() AS routine_catalog, nspname AS routine_schema, proname AS routine_name,
       'FUNCTION' AS routine_type, format_type(prorettype, NULL) AS data_type
FROM pg_namespace n JOIN pg_proc ON pronamespace = n.oid
WHERE nspname <> 'pg_catalog';

CREATE VIEW information_schema.sequences AS
SELECT current_database() AS sequence_catalog, nspname AS sequence_schema, relname AS sequence_name
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind = 'S';
