\set n :n + 1
\set aid random(1, 1000)
\set tid random(1, 50)
\set bid random(1, 5)
\set delta random(-5000, 5000)
BEGIN;
UPDATE account SET balance = balance + :delta WHERE aid = :aid;
SELECT balance FROM account WHERE aid = :aid;
UPDATE teller SET balance = balance + :delta WHERE tid = :tid;
UPDATE branch SET balance = balance + :delta WHERE bid = :bid;
INSERT INTO history (account_aid, round, client, n, delta, posted)
    VALUES (:aid, :round, :client_id, :n, :delta, CURRENT_TIMESTAMP);
END;
