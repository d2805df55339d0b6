-- A made-up bookshop, the same on every run but for its dates, which end today.

SELECT setseed(0.31);

CREATE TABLE readers AS
SELECT n AS reader_id,
       initcap(translate(left(md5(n::text), 9), '0123456789', 'ghilmnorsu')) AS surname,
       1 + floor(random() * 36)::int AS county
FROM generate_series(1, 10000) n;

-- 110 a day. Few are refunded.
CREATE TABLE purchases AS
SELECT n AS purchase_id,
       1 + floor(random() * 10000)::int AS reader_id,
       current_date - 899 + (n - 1) / 110 AS bought_on,
       (ARRAY['refunded', 'packing', 'posted', 'collected', 'delivered'])
           [1 + floor(sqrt(random()) * 5)::int] AS stage,
       (4 + random() * 396)::numeric(8, 2) AS price
FROM generate_series(1, 99000) n;

CREATE TABLE purchased_books AS
SELECT purchase_id,
       place,
       1 + floor(random() * 600)::int AS book_id,
       1 + floor(random() ^ 3 * 4)::int AS copies
FROM purchases, generate_series(1, 1 + purchase_id % 3) place;

ALTER TABLE readers ADD PRIMARY KEY (reader_id);
ALTER TABLE purchases ADD PRIMARY KEY (purchase_id);
ALTER TABLE purchased_books ADD PRIMARY KEY (purchase_id, place);
CREATE INDEX ON purchases (reader_id);
CREATE INDEX ON purchases (bought_on);
VACUUM (FREEZE, ANALYZE);
