-- psql on the shop. It must print with_psql.out.
\copy (select * from customer order by custno) to 'customers.csv' csv header
begin;
delete from customer;
select count(*) from purchase;
\copy customer from 'customers.csv' with (format csv, header match)
select * from customer order by custno;
rollback;
update purchase set item = 'plum' where purno = 11;
\set FETCH_COUNT 2
select item from purchase order by item;
\unset FETCH_COUNT
select name, balance from customer \gdesc
