-- Rows that Espalier and PostgreSQL compute alike.
insert into customer
select n, (array['Ada', 'bo', 'Cyr', '7up', 'Émile', 'O''Neil', 'zoe'])[(n + 7) % 7 + 1] || ' ' || abs(n),
    (array['Leeds', 'york', 'Bath', '10th St'])[(n + 8) % 4 + 1],
    case when n % 9 <> 0 then (n * 7919 % 5000) * 1.37 - 900 end, (n + 5) * 3 % 11,
    case when n % 13 <> 6 then date '2019-12-25' + n * 37 end, (n + 5) % 8 * 0.625
from generate_series(-3, 36) n where n <> -1;

insert into invoice
select id, id * 10 + k, case when (id + k) % 11 <> 0 then (id * 31 + k * 977) % 800 * 1.05 end,
    (array['open', 'PAID', 'void'])[(id + k + 9) % 3 + 1],
    timestamp '2024-01-31 08:30:00' + (id * 5 + k) * interval '19 hours 7 minutes 3 seconds'
from customer, generate_series(1, 4) k where k <= (id + 5) % 5;

insert into product
select (array['AX', 'ax', '9Z'])[n % 3 + 1] || lpad(n::text, 2, '0'), 'Tool no. ' || n * n, n * 0.75 - 3,
    n::bigint * 700000000000000000, array[n, n * 2, 7]
from generate_series(1, 12) n;

insert into item
select customer_id, invno, code, abs(invno::integer + sizes[1]) % 7 + 1, weight + 10
from invoice, product where (invno + sizes[1] + 50) % 5 = 0;
