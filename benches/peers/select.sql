\set aid random(1, :accounts)
SELECT balance FROM account WHERE aid = :aid;
