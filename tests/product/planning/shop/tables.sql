-- The tables of shop.asm, for PostgreSQL.
create table customer (id integer primary key, name varchar(12), town varchar(10), credit numeric(9, 2),
    visits smallint, joined date, rating double precision);
create table invoice (customer_id integer references customer on delete cascade, invno numeric(7, 0),
    total numeric(9, 2), state varchar(4), issued timestamp, primary key (customer_id, invno));
create table item (customer_id integer, invoice_invno numeric(7, 0), code varchar(6), qty integer,
    price numeric(7, 2), primary key (customer_id, invoice_invno, code),
    foreign key (customer_id, invoice_invno) references invoice on delete cascade);
create table product (code varchar(6) primary key, title varchar(16), weight numeric(5, 2), stock bigint,
    sizes smallint[]);
