CREATE TABLE account (
    aid integer NOT NULL, bid integer, balance numeric(15, 2), opened integer,
    business varchar(30), town varchar(20), remark varchar(26));
CREATE TABLE posting (
    account_aid integer NOT NULL, pno smallint NOT NULL, amount numeric(11, 2), posted integer,
    kind varchar(4), memo varchar(20));
