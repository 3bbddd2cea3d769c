"""DuckDB's side of the benchmark: loads the bank into a file, then times each query that it reads."""

import sys
import time
from pathlib import Path

import duckdb


def main(folder: Path, memory_mb: str) -> None:
    path = folder / "bank.duckdb"
    with duckdb.connect(path) as database:
        database.execute((Path(__file__).parent / "tables.sql").read_text())
        for table in ("account", "posting"):
            database.execute(f"COPY {table} FROM ? (HEADER false)", [str(folder / f"{table}.csv")])
        database.execute("CHECKPOINT")
    with duckdb.connect(path, config={"memory_limit": f"{memory_mb}MiB"}) as database:
        for query in sys.stdin:
            start = time.perf_counter()
            rows = database.execute(query).fetchall()
            seconds = time.perf_counter() - start
            print(seconds, ";".join("|".join(map(str, row)) for row in rows), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
