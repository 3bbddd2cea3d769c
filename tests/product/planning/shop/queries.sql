-- One statement on each line. Values must be equal as text, or where it says "approximate", to 11 digits.

-- Tables, keys and conditions
select * from customer;
select * from invoice;
select * from item;
select * from product;
table product;
select * from customer where id = 7;
select name, credit from customer where id = -2;
select c.name as "Who", c.* from customer c where c.id = '12';
select * from invoice where customer_id = 4;
select * from invoice where customer_id = 4 and invno = 42;
select total from invoice where customer_id = 4 and invno >= 42 and state <> 'void';
select * from item where customer_id = 9 and invoice_invno between 91 and 93;
select title from product where code = 'ax01';
select id from customer where id in (3, 5, -1, 99, 8);
select id from customer where id not in (3, 5, -1, 99, 8);
select id from customer where id not in (3, null);
select id from customer where id between -2 and 4;
select id from customer where id not between 0 and 30;
select id from customer where id > 33.5;
select id from customer where id = any (array[1, 2, 30]);
select id from customer where id = any ('{4, 5}');
select id from customer where id <> all (array[1, 2, 30]);
select id from customer where credit > 1000 and town = 'york';
select id from customer where credit < 0 or visits = 3;
select id from customer where not (credit >= 100);
select id from customer where credit is null;
select id from customer where joined is not null and joined < '2020-06-01';
select id from customer where credit is distinct from 3099.03;
select id from customer where (credit > 500) is not true;
select id from customer where town = 'Bath';
select id from customer where town > 'Bath';
select id from customer where town in ('Leeds', '10th St');
select id from customer where name like 'A%';
select id from customer where name like '%_1_';
select id from customer where name not like '%e%';
select id from customer where name ilike 'É%' or name ilike 'ZOE%';
select id from customer where name ~ '^[a-z]+ [0-9]$';
select id from customer where name !~* 'ADA|cyr';
select id from customer where name similar to '(Ada|bo) _';
select id from customer where name = 'O''Neil 5';
select id from customer where rating = 1.25;
select id from customer where rating > 2;
select id from customer where rating * 100 < credit;
select customer_id, invno from invoice where (customer_id, invno) > (33, 331);
select customer_id, invno from invoice where (customer_id, invno) in ((1, 11), (4, 44), (4, 45));
select invno from invoice where issued >= '2024-05-01' and issued < date '2024-06-01';
select invno from invoice where issued::date = '2024-02-05';
select code from product where weight between -1.5 and 0.75;
select code from product where stock > 5000000000000000000;
select code from product where 6 = any (sizes);
select 1 from customer where false;

-- Order and limits
select id from customer order by id;
select id from customer where id >= 0 order by id limit 5;
select id from customer order by id desc limit 3 offset 2;
select name from customer order by name;
select code from product order by code desc;
select credit, id from customer order by credit, id;
select credit, id from customer order by credit desc, id;
select joined, id from customer order by 1 nulls first, 2 desc;
select joined, id from customer order by joined desc nulls last, id;
select name from customer order by length(name), lower(name) desc;
select id as n from customer order by n % 5, n; -- fails
select -id as id from customer order by id;
select invno from invoice where customer_id = -2 order by invno;
select invno from invoice where customer_id = 4 and invno > 0 order by invno;
select id from customer order by id offset 36 rows fetch first 2 rows only;
select id from customer order by id fetch first row only;
select id from customer order by id limit all offset 38;
select id from customer order by id limit null;
select count(*) from (select * from invoice limit 7) i;
select name from customer order by name collate "C" limit 4;
select distinct town from customer order by town;
select distinct state, total is null from invoice;
select distinct on (town) town, id from customer order by town, credit desc nulls last, id;
select distinct on (customer_id) customer_id, invno from invoice order by customer_id, issued desc;

-- Numbers
select 1, 2147483648, 1.50, -0.10, 1e3, 9223372036854775808, 1.5e-3;
select 0.1 + 0.2, 0.1 + 0.2 = 0.3, 1.10 * 2.5, 7 - 0.25;
select 7 / 2, -7 / 2, 7 % 3, -7 % 3, 7.5 % 2;
select 10 / 4.0, 7.00 / 3, 100 / 7.0;
select 2 / 3.0, 1000000 / 7.0, -1 / 8.0; -- approximate
select id + 1, visits + visits, visits * 2, id - visits, -visits from customer;
select stock / 3, stock % 1000, stock - 1 from product;
select credit * 1.175, credit + id, credit - 0.005, -credit from customer;
select credit / 3, credit / (visits + 1) from customer; -- approximate
select (credit / 7) * (credit / 3) from customer; -- approximate
select rating * 2, rating + credit, rating / 4, id / 2.0::float8 from customer; -- approximate
select round(credit), round(credit, 1), round(credit, -2), round(credit, 4) from customer;
select round(credit / 7, 2), trunc(credit), trunc(credit, 1), ceil(credit), floor(credit) from customer;
select round(2.5), round(-2.5), round(2.5::float8), round(3.5::float8), round(7, 2), ceiling(-0.5);
select round(rating::numeric, 2), floor(rating), ceil(rating) from customer;
select abs(credit), abs(id), sign(credit), sign(rating) from customer;
select mod(id, 7), mod(credit, 10), div(credit, 7), div(9, 2) from customer;
select sqrt(rating), power(rating, 2), exp(rating), ln(rating + 1), 2 ^ visits from customer; -- approximate
select greatest(credit, 100), least(id, visits, 4), greatest(null, 1), least(name, town) from customer; -- approximate
select credit::integer, rating::integer, (-2.5)::integer, 2.5::float8::integer, credit::bigint from customer;
select credit::numeric(6, 0), id::numeric(5, 2), id::numeric, credit::numeric, credit::float8 from customer;
select '12'::integer + 1, ' 7 '::smallint, '1.250'::numeric, '1e2'::float8, '3'::bigint, 1.5::real;
select split_part(name, ' ', 2)::integer, split_part(name, ' ', 2)::numeric(5, 1) from customer;
select id & 5, id | 8, visits::integer << 2 from customer where id >= 0;
select 1.005::float8::numeric(5, 2), 1e-50::float8::numeric(5, 2), 1e70::float8, -2 ^ 2;
select '5' + id, credit * '2' from customer;
select null + 1, null::integer * 2, 1 + null::numeric;
select gcd(12::bigint, 18::bigint), pi() > 3, random() < 1;
select 2147483647 + 1; -- fails
select id * 2147483647 from customer; -- fails
select visits * 10000::smallint from customer; -- fails
select stock * 2 from product; -- fails
select -stock - stock from product; -- fails
select 1 / 0; -- fails
select credit / 0 from customer; -- fails
select id % (visits - visits) from customer; -- fails
select rating / 0 from customer; -- fails
select 40000::smallint; -- fails
select credit::numeric(3, 1) from customer; -- fails
select 'abc'::integer; -- fails
select name::integer from customer; -- fails
select id from customer where id = '1.5'; -- fails
select id from customer where name = 5; -- fails

-- Text
select upper(name), lower(name), initcap(town), length(name), octet_length(name) from customer;
select name || ' of ' || town, name || id, credit || '', joined || '!' from customer;
select concat(name, credit, null, '.'), concat_ws('-', id, joined, rating) from customer;
select substring(name from 2 for 3), substr(name, 3), substring(name, 0, 3), left(name, -2), right(name, 2) from customer;
select substring(name from '[0-9]+$'), position('a' in name), strpos(name, ' ') from customer;
select trim('  a '), ltrim('xxa', 'x'), rtrim('a..', '.'), trim(both '-' from '-a-'), trim(leading ' ' from ' b'), btrim(' c ');
select lpad(id::text, 4, '0'), rpad(town, 6, '.'), repeat('ab', visits), reverse(name) from customer;
select replace(name, ' ', '_'), translate(town, 'aeo', 'AE'), overlay(town placing '**' from 2 for 1) from customer;
select regexp_replace(name, '[aeiou]', '#', 'g'), regexp_replace(name, '(\w+) (\d+)', '\2 \1') from customer;
select ascii(name), chr(65 + visits), md5(name), starts_with(name, 'bo'), char_length(town) from customer;
select format('%s has %L in %I, 100%%', name, credit, town), quote_literal(name), quote_ident(town) from customer;
select id::text, credit::text, rating::text, joined::text, (id > 3)::text from customer;
select issued::text, total::varchar(4), state::char(2) from invoice;
select 1e20::float8::text, 0.00001::float8::text, 3::float8::text, sizes::text from product;
select to_char(credit, '9,999.99'), to_char(credit, 'FM9990.00'), to_char(id, '000'), to_char(credit, 'S9999') from customer;
select to_char(0.5, '9.99'), to_char(0, '999'), to_char(12345, '99'), to_char(-3.14, '99.9MI'), to_char(1.5, 'FM9.999');
select E'a\tb', 'it''s', $$dollar$$, U&'\0041', 'a' < 'B', '' is null;
select encode('\x00ff'::bytea, 'hex'), decode('4142', 'hex'), length('\x010203'::bytea), get_byte('\x0aff'::bytea, 1);
select to_hex(255), string_to_array('a,b,c', ','), array_to_string(array[1, 2], '+');
select coalesce(credit, 0) > 0, coalesce(joined, '2000-01-01'), nullif(visits, 0), coalesce(null, name) from customer;
select coalesce(credit, 0) from customer; -- approximate
select case when credit > 3000 then 'high' when credit > 0 then 'low' else 'none' end from customer;
select case town when 'york' then 1 when 'Bath' then 2 end, case when id > 0 then 10 / id end from customer;
select case when id = 0 then null else credit * 2 end as doubled from customer;
select true and null, true or null, not false, 't'::boolean, 'no'::boolean, true::integer;
select pg_typeof(1)::text, pg_typeof(1.0)::text, pg_typeof(sum(id))::text from customer;

-- Dates and times
select joined + 30, joined - 1, joined - date '2020-01-01', 7 + joined from customer;
select joined + interval '1 month', joined - interval '1 year 2 days' from customer;
select issued + interval '90 minutes', issued - interval '1 month', issued - timestamp '2024-03-01' from invoice;
select issued + '1 day', issued::date, issued::time from invoice;
select extract(year from joined), extract(month from joined), extract(dow from joined), extract(doy from joined) from customer;
select extract(hour from issued), extract(second from issued), extract(quarter from issued), extract(week from issued) from invoice;
select extract(epoch from issued), date_part('day', issued), date_part('second', issued) from invoice;
select date_trunc('month', issued), date_trunc('hour', issued), date_trunc('week', issued) from invoice;
select date_trunc('year', joined) from customer;
select to_char(joined, 'YYYY-MM-DD'), to_char(joined, 'Dy, DD Mon YY'), to_char(joined, 'FMMonth FMDD "of" YYYY') from customer;
select to_char(issued, 'HH24:MI:SS'), to_char(issued, 'HH12 am DAY Q DDD IW') from invoice;
select to_date('20240229', 'YYYYMMDD'), to_date('5 mar 99', 'DD MON YY'), to_date('2023045', 'YYYYDDD');
select to_timestamp('2024-01-02-03.04.05.678000', 'YYYY-MM-DD-HH24.MI.SS.US'), to_timestamp(86400);
select age(issued, timestamp '2023-12-31 12:00'), age(date '2020-03-01', date '2021-01-31') from invoice;
select make_date(2024, 2, 29), date '9999-12-31', timestamp '9999-12-31 23:59:59.5', time '10:11:12', date(issued) from invoice;
select id from customer where joined < timestamp '9999-12-31 00:00';
select interval '1 day' * 3, interval '1 hour' / 4, interval '1 month' * 1.5, -interval '2 days', interval '3' day;
select timestamptz '2024-06-01 12:00+02', timestamptz '2024-06-01 12:00+00' at time zone 'Europe/Paris';
select issued at time zone 'America/New_York' from invoice;
select interval '-3 days +00:00:05', '1 year 2 mons -04:05:06.5'::interval, interval '12:30', '90'::interval;
select now() > '2020-01-01', current_date = now()::date, current_timestamp = now(), current_user = 'tester';
select count(*) from invoice where issued < now() - interval '1 day';
select date '2023-02-30'; -- fails
select to_date('20230230', 'YYYYMMDD'); -- fails

-- Aggregates
select count(*), count(credit), count(distinct town), min(name), max(joined) from customer;
select sum(id), sum(visits), sum(credit), sum(rating), min(credit), max(visits) from customer;
select sum(stock), max(stock), sum(weight) from product;
select avg(id), avg(visits), avg(credit) from customer;
select avg(stock), avg(weight) from product; -- approximate
select avg(rating), stddev(rating), variance(rating), var_pop(rating), corr(rating, id) from customer; -- approximate
select round(avg(total), 2), avg(distinct customer_id), sum(distinct total) from invoice;
select count(*), sum(credit), avg(credit), max(name) from customer where id > 99;
select town, count(*), sum(credit) from customer group by town order by town;
select town, visits > 5, count(*) from customer group by 1, 2 order by 1, 2;
select upper(town) as place, count(*) from customer group by place order by count(*) desc, place;
select round(credit, -3) as credit, count(*) from customer group by round(credit, -3) order by credit;
select id % 3, sum(credit) from customer group by id % 3 order by 2;
select state, sum(total) as total from invoice group by state having sum(total) > 9000 order by sum(total);
select customer_id from invoice group by customer_id having count(*) > 3 and avg(total) > 300;
select id, name, town, count(*) from customer join invoice on customer_id = id group by id;
select count(*) filter (where credit > 0), sum(credit) filter (where town = 'york'), avg(id) filter (where id > 30) from customer;
select town, string_agg(name, ', ' order by id) from customer group by town;
select customer_id, array_agg(invno order by invno desc) from invoice group by 1;
select array_agg(distinct town order by town) from customer;
select bool_and(credit > 0), bool_or(credit > 0), every(id < 99), bit_or(id) from customer;
select town, visits % 2, sum(id) from customer group by rollup (town, visits % 2);
select town, visits, count(*) from customer group by cube (town, visits);
select town, grouping(town), count(*) from customer group by grouping sets ((town), ());
select percentile_cont(0.5) within group (order by rating) from customer;
select percentile_disc(0.5) within group (order by credit), percentile_disc(0.25) within group (order by name desc), percentile_disc(0) within group (order by joined), percentile_disc(1) within group (order by rating) from customer;
select state, percentile_disc(0.9) within group (order by total), mode() within group (order by customer_id) from invoice group by state;
select mode() within group (order by town), mode() within group (order by visits desc), mode() within group (order by id) filter (where id > 2) from customer;
select mode() within group (order by town), percentile_disc(0.5) within group (order by credit) from customer where id < -999;
select percentile_disc(null::float8) within group (order by id) from customer;
select percentile_disc(1.5) within group (order by id) from customer; -- fails
select id, width_bucket(credit, 0, 1000, 4), width_bucket(credit, 1000.5, -20, 7), width_bucket(rating, 0, 5, 10), width_bucket(id, 2, 8, 3) from customer;
select width_bucket(0.3, 0, 0.9, 3), width_bucket(5, 5, 1, 2), width_bucket(1, 5, 1, 2), width_bucket('infinity'::float8, 0, 1, 2), width_bucket(null, 0, 1, 2);
select width_bucket(1, 2, 2, 3); -- fails
select width_bucket(1, 0, 2, 0); -- fails
select date_trunc('month', issued)::date as month, count(*), sum(total) from invoice group by 1 order by 1;
select extract(year from joined) as y, count(*) from customer group by y order by y;
select max(total) - min(total), sum(total) * 2, count(*) + 1, sum(1), count(1) from invoice;
select sum(qty * price), sum(qty * price) / sum(qty) from item; -- approximate
select sum(case when state = 'PAID' then total else 0 end) from invoice;
select count(*), count(*), max(id), max(visits) from customer;
select count from (select count(*) from customer) c;
select name, count(*) from customer; -- fails
select id from customer where count(*) > 1; -- fails

-- Windows
select id, row_number() over (order by id desc) from customer;
select id, rank() over (order by visits), dense_rank() over (order by visits) from customer;
select id, sum(credit) over (partition by town order by id) from customer;
select id, avg(visits) over (partition by town), count(*) over () from customer; -- approximate
select id, avg(credit) over (order by id rows between 2 preceding and 1 following) from customer; -- approximate
select id, lag(credit) over w, lead(name, 2, 'none') over w from customer window w as (order by id);
select id, first_value(name) over w, last_value(id) over w, nth_value(id, 2) over w from customer window w as (partition by town order by id rows between unbounded preceding and unbounded following);
select id, ntile(3) over (order by id), percent_rank() over (order by visits), cume_dist() over (order by visits) from customer; -- approximate
select id, sum(id) over (order by visits range between 1 preceding and current row) from customer;
select town, sum(credit), rank() over (order by sum(credit) desc) from customer group by town;
select * from (select customer_id, invno, row_number() over (partition by customer_id order by total desc nulls last, invno) n from invoice) r where n = 1;
select invno, round(100 * total / sum(total) over (partition by customer_id), 1) from invoice;

-- Joins
select name, invno, total from customer join invoice on customer_id = id;
select * from invoice i, customer c where c.id = i.customer_id and c.town = 'york' and i.total > 200;
select c.name, i.state, t.code from customer c join invoice i on i.customer_id = c.id join item t on t.customer_id = i.customer_id and t.invoice_invno = i.invno;
select c.town, sum(t.qty * t.price) from item t join customer c on c.id = t.customer_id group by 1;
select count(*) from customer join invoice on customer_id = id;
select count(*) from invoice i join item t on t.customer_id = i.customer_id;
select id, invno from customer join invoice on customer_id = id and total > credit;
select id, invno from customer join invoice on customer_id = visits;
select id, invno from customer join invoice on customer_id = id and invno % 10 = visits;
select id, invno from customer left join invoice on customer_id = id;
select id, invno from customer left join invoice on customer_id = id and state = 'PAID' where id < 9;
select id from customer left join invoice on customer_id = id where invno is null;
select id, invno from invoice right join customer on customer_id = id where id < 3;
select a.id, b.id from (select id from customer where id < 2) a full join (select id from customer where id between 0 and 4) b on a.id = b.id;
select title, sum(qty) from item join product using (code) group by title;
select code, qty, title from item natural join product where customer_id = 4;
select * from item join product using (code) where code like 'A%';
select * from invoice full join (select id as customer_id, name from customer) c using (customer_id) order by customer_id, invno;
select p.title, t.qty from item t join product p on p.code = t.code where t.customer_id = 9;
select a.name, b.name from customer a join customer b on a.id = b.id where b.visits = 1;
select a.id, b.id from customer a join customer b on a.town = b.town and a.id < b.id where a.visits = 2;
select a.invno, b.invno from invoice a join invoice b on a.customer_id = b.customer_id where a.invno < b.invno and a.customer_id < 5;
select id, code from customer cross join product where id < -1;
select id, code from customer join product on weight > id where id > 3;
select u.n, invno from (select id, upper(name) n from customer where visits > 8) u join invoice on customer_id = u.id;
select name, s from customer join (select customer_id, sum(total) s from invoice group by 1) t on t.customer_id = id;
select name, label from customer join (values (1, 'one'), (2, 'two')) v (n, label) on n = id;
select c.id, i.invno from customer c, lateral (select invno from invoice where customer_id = c.id) i where c.id < 4;
select id from customer a, customer b; -- fails

-- Subqueries and sets
select id from customer where id in (select customer_id from invoice where total > 700);
select id from customer where id not in (select customer_id from invoice);
select id from customer where credit not in (select total from invoice);
select id from customer c where exists (select 1 from invoice i where i.customer_id = c.id and state = 'void');
select id from customer c where not exists (select * from item where customer_id = c.id);
select id, exists (select 1 from invoice where customer_id = id) from customer;
select id, (select count(*) from invoice where customer_id = id), (select max(total) from invoice where customer_id = id) from customer;
select name from customer where id = (select max(customer_id) from invoice);
select id from customer where credit > (select avg(credit) from customer);
select invno from invoice i where total > (select avg(total) from invoice where customer_id = i.customer_id);
select id from customer where credit > all (select total from invoice where total is not null);
select id from customer where visits = any (select qty from item);
select (select name from customer where id = 99), (select 1);
select array(select id from customer where id < 0 order by id desc);
select (select id from customer); -- fails
select id from customer where id < 2 union select customer_id from invoice where customer_id < 5 order by 1;
select town from customer union all select state from invoice;
select id from customer intersect select visits from customer;
select id from customer except select customer_id from invoice order by id;
select visits::integer from customer except all select qty from item where customer_id = 4;
select visits::integer from customer intersect all select qty from item where customer_id = 4;
select id, 'c' as kind from customer where id = 1 union all select total, 'i' from invoice where invno = 11; -- approximate
(select id from customer order by id limit 2) union all (select id from customer order by id desc limit 2);
values (1, 'a'), (2, null);
with rich as (select * from customer where credit > 4000) select name, invno from rich join invoice on customer_id = id;
with customer as (select id * 2 as id from customer where id > 30) select * from customer;
with t (a, b) as (select town, count(*) from customer group by 1) select x.a, y.a from t x, t y where x.a < y.a;
with recursive n (i) as (select 1 union all select i + 1 from n where i < 6) select sum(i) from n;
with recursive chain as (select id, visits, 1 as depth from customer where id = 30 union all select c.id, c.visits, depth + 1 from chain join customer c on c.id = chain.visits where depth < 6) select * from chain;

-- Arrays and series
select sizes[1], sizes[4], sizes[2:3], array_length(sizes, 1), cardinality(sizes) from product;
select code, unnest(sizes) from product;
select code, size from product, unnest(sizes) size where size > 15;
select p.code, u.* from product p cross join lateral unnest(p.sizes) with ordinality u (size, place);
select place, sum(size) from product left join unnest(sizes) with ordinality u (size, place) on true group by place;
select * from unnest(array['a', 'b'], array[1, 2, 3]) u (letter, digit);
select array[1, 2] || array[3], array_append(array[1], 2), array_position(array['a', 'b'], 'b'), array[1, 2] @> array[2];
select '{1.5, 2.5}'::numeric[], '{a,"b c",NULL}'::text[], array[1.5, 2.5];
select * from generate_series(1, 10, 4);
select n, count(id) from generate_series(9, 12) n left join customer on visits = n group by n;
select generate_series(1, 3);

-- Forms that DataFusion lacks, or runs otherwise
select id from (select id from customer where id < 2) a full join (select id from customer where id between 0 and 4) b using (id);
select id from (select id from customer where id < 2) a right join (select id from customer where id between 0 and 4) b using (id);
select id from (select id from customer where id < 2) a left join (select id from customer where id between 0 and 4) b using (id);
select invno, (select name from customer where id = customer_id) from invoice;
select id, (select total from invoice where customer_id = id order by issued desc limit 1) from customer;
select id, (select invno from invoice where customer_id = id) from customer; -- fails
select id, (select invno from invoice where customer_id = id) from customer where id in (0, 1, 6);
select exists (select 1 from customer where id = 3), not exists (select 1 from item limit 1);
select id, id in (select customer_id from invoice), credit not in (select total from invoice) from customer;
select case when exists (select 1 from invoice where customer_id = id limit 1) then 'y' else 'n' end from customer;
select id from customer where id = 2 or exists (select 1 from invoice where customer_id = id and total > 700);
select id from customer where visits > 9 or id in (select customer_id from invoice where total > 700);
select id from customer where (id, visits) in (select customer_id, qty from item);
select id from customer c where (select count(*) from invoice where customer_id = c.id) = 0;
select id from customer where exists (select 1 from invoice where customer_id = id and total > credit limit 1);
select id, array(select invno from invoice where customer_id = id order by issued desc) from customer;
select 1 union select 2.5 union select null; -- approximate
select null union all select name from customer where id = 1;
select joined from customer where id = 1 union all select '2020-01-01';
select id from customer where id = 1 union all select '7';
select rating from customer where id = 1 union all select 1.5;
select * from (values (1), (2.5), (null)) v (x); -- approximate
select * from (select id from customer order by id desc) c limit 3;
select count(distinct (town, visits)) from customer;
select 1 from customer having count(*) > 1;
select count(*) from customer group by town order by 1;
select distinct upper(town) from customer order by upper(town);
select distinct c.town as t from customer c order by c.town;
select id from customer c where c.name like 'O''N%' escape '!';
select 'a%b' like 'a!%b' escape '!', 'a_b' like 'a\_b', 'ab' like 'a\_';
select sum(visits) / count(*), sum(credit) / count(*), 100.0 * count(credit) / count(*) from customer; -- approximate
select max(name) || min(town), count(*)::numeric / 7 from customer; -- approximate
select round(stddev(credit)::numeric, 3), round(avg(rating)::numeric, 3) from customer;
select max(issued) - min(issued) from invoice;
select extract(day from issued - timestamp '2024-01-01'), extract(epoch from issued - timestamp '2024-01-01'), extract(year from age(issued, '2001-05-05')) from invoice;
select issued - timestamp '2024-03-01' > interval '10 days', issued > '2024-03-01'::date + 3 from invoice;
select joined + time '10:00', '20240229'::date, '2024-01-02T03:04:05Z'::timestamptz, '10:11'::time from customer where id = 1;
select * from generate_series(timestamp '2024-01-01', '2024-01-03', interval '1 day');
select d::date from generate_series(date '2024-01-01', date '2024-03-01', interval '1 month') d;
select 1.0 / 3 * 3, 5 / 2.0 > 2.49, 12345678901234567890.12345 * 1000; -- approximate
select id::smallint + 1::smallint, id::bigint * 2, visits + 1.5::real from customer;
select coalesce(sum(total), 0) from invoice where false; -- approximate
select sum(x) from (select credit * 1.0000001 as x from customer) t;
select string_agg(distinct town, '|' order by town) from customer;
select regexp_match(name, '(\w+) (\d+)'), regexp_like(name, 'a') from customer;
select id from customer where id; -- fails
select name + 1 from customer; -- fails
select id from customer order by 5; -- fails
select 'ab'::bytea || 'c'::bytea, '\x01'::bytea = '\x01';
select sum(id) over (order by id), max(name) over (order by id) from customer order by id;
select lag(id, 1, 0) over (order by id), lag(credit, 1, 0.00) over (order by id) from customer order by id;
select count(*) filter (where id > 3) over (partition by town) from customer;
select 0.0::float8 = -0.0::float8, 'nan'::float8, 'infinity'::float8 > 1;
select count(*) from customer a join customer b on a.credit is not distinct from b.credit;
select name from customer where id in (1.0, '2', 3::bigint);
select x + 1, x / 2 > 1 from (select 1 as x union all select 2.5) t; -- approximate
with t as (select id as x from customer union select stock from product) select x + 1 from t;
select id from customer where name similar to '%[0-9]{2}' and name not similar to 'z%|_\.%';
select id, 3 in (select qty from item), not exists (select 1 from invoice where customer_id = id) from customer;
select customer.*, invoice.invno from customer, invoice where customer.id = invoice.customer_id;
select invno from invoice where (select town from customer where id = customer_id) = 'york';

-- Names
select id, id, name as id from customer where id < 0;
select *, id, upper(name) as name from customer where id < 0;
select id::text, 1::bigint, case when true then name else town end, (id), -id, date '2020-01-01' from customer where id = 1;
select "name" as "Mixed Case", NAME as Folded from CUSTOMER order by "Mixed Case";
select nothing from customer; -- fails
select * from nowhere; -- fails
select x.id from customer; -- fails
select no_function(id) from customer; -- fails
select id from customer where; -- fails

-- Aggregates that differ only in a cast, quoting, and deep calls
select sum(id), sum(id::float8), max(credit), max(credit::int), count(distinct rating), count(distinct rating::int) from customer;
select sum(credit::numeric(35, 2)), round(avg(credit::numeric(35, 2)), 2), sum(distinct visits::numeric(30, 0)) from customer;
select count(stock), round(avg(stock), 0), min(stock) from product;
select town, sum(visits::bigint), sum(sum(visits)::float8) over () from customer group by town having sum(visits::bigint) > 0 order by sum(visits::bigint), town;
select id, sum(id) over (order by id), sum(id::float8) over (order by id) from customer;
select quote_ident('select'), quote_ident('name'), format('%I = %L', 'order', null);
select abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(abs(id)))))))))))))))))))))))))))))) from customer;
select name from customer where name similar to '[A-C_%][a-z]_ 1%';
select id from (select id from customer) a full join (select invno as id from invoice) b using (id) full join (select qty as id from item) c using (id);

-- Changes, after each of which every table is compared
insert into customer values (50, 'New', 'Hull', 12.345, 1, '2024-02-29', 0.5) returning *;
insert into invoice values (1, 19, '5', 'open', '2024-01-01 10:00'), (2, 29, -0.005, lower('X'), date '2024-01-02');
insert into product select code || 'n', title, weight / 7, stock / 2, sizes from product where weight > 0 returning code, weight;
insert into product values ('ax01', 'Again', 1, 1, '{1,2,3}') on conflict (code) do update set stock = product.stock + excluded.stock, sizes = excluded.sizes returning *;
insert into invoice select customer_id, invno + 1, 1, 'new', issued from invoice on conflict do nothing;
insert into invoice select customer_id, invno + 1, 1, 'new', issued from invoice on conflict (customer_id, invno) do update set total = invoice.total * 2 where invoice.state = 'PAID' returning invno;
update customer set credit = credit * 1.035, visits = visits + 1 where id = 4 returning credit;
update customer set credit = credit + 1 where id = 9 returning credit;
update customer set credit = credit / 3, town = upper(town) where joined > '2021-01-01';
update customer set (visits, rating) = (rating * 8, visits), joined = joined + 1;
update customer set credit = (select sum(total) from invoice where customer_id = id) where town = 'york';
update invoice set state = left(name, 2) from customer where id = customer_id and credit < 0 returning invno, name;
update item set price = p.weight * 2 from product p where p.code = item.code and qty > 3;
update product set sizes = array[sizes[3], 0, 1] where code like 'AX%';
update invoice set total = null where customer_id = 3;
delete from customer where id = 4 returning name, credit;
delete from invoice where total < (select avg(total) from invoice) returning invno * 2;
delete from item using product p where p.code = item.code and p.weight < 0;
delete from customer c where not exists (select 1 from item where customer_id = c.id);
select id, credit from customer where town = 'Bath' order by id limit 3 for update;
insert into customer (id) values (1); -- fails
insert into invoice (customer_id, invno) values (99, 1); -- fails
update customer set name = repeat('x', 13) where id = 1; -- fails
update customer set credit = 10000000 where id = 1; -- fails
update customer set visits = name + 1 where id = 999; -- fails
update customer set visits = 'many' where id = 1; -- fails
update customer set visits = visits + 1 where id in (select id from customer order by credit nulls last limit 3) returning id;
insert into product (code, title, weight, stock, sizes) values ('N', 'n', (select max(weight) from product), 1 + 1, array[1, 2, 3]) returning (select count(*) from product);
update invoice set total = (select credit from customer where id = customer_id) where state = 'open';
