-- A made-up freight forwarder, the same on every run.

SELECT setseed(0.58);

CREATE FUNCTION pg_temp.up_to(n int) RETURNS int
    RETURN 1 + floor(random() * n)::int;

CREATE FUNCTION pg_temp.one_of(VARIADIC choices text[]) RETURNS text
    RETURN choices[pg_temp.up_to(cardinality(choices))];

CREATE FUNCTION pg_temp.word(seed text) RETURNS text
    RETURN initcap(translate(left(md5(seed), 8), '0123456789', 'iklmnorstu'));

CREATE TABLE regions AS
SELECT n::int AS region_id, name
FROM unnest('{Coast,Delta,Highlands,Islands,Lakes,Plains}'::text[])
     WITH ORDINALITY r(name, n);

CREATE TABLE depots AS
SELECT n AS depot_id,
       1 + n % 6 AS region_id,
       pg_temp.word('depot' || n) AS town,
       2 + pg_temp.up_to(30) AS docks
FROM generate_series(1, 90) n;

CREATE TABLE carriers AS
SELECT n AS carrier_id,
       pg_temp.up_to(90) AS depot_id,
       pg_temp.word('carrier' || n) || pg_temp.one_of(' Haulage', ' Lines', ' Cargo') AS name,
       pg_temp.one_of('road', 'road', 'rail', 'sea', 'air') AS mode
FROM generate_series(1, 400) n;

CREATE TABLE shippers AS
SELECT n AS shipper_id,
       pg_temp.up_to(90) AS depot_id,
       pg_temp.word('shipper' || n) || pg_temp.one_of(' Ltd', ' & Co', ' Works') AS name,
       pg_temp.one_of('farming', 'mining', 'retail', 'health', 'building') AS sector,
       (random() * 50000)::numeric(10, 2) AS credit
FROM generate_series(1, 8000) n;

CREATE TABLE goods AS
SELECT n AS goods_id,
       pg_temp.one_of('bulk', 'boxed', 'chilled', 'liquid') || ' '
           || lower(pg_temp.word('goods' || n)) AS name,
       pg_temp.one_of('food', 'fuel', 'metal', 'paper', 'timber', 'tools', 'cloth') AS category,
       random() < 0.08 AS is_hazardous
FROM generate_series(1, 4000) n;

-- Four years of bookings. Shippers with low numbers book the most, and the last
-- 500 never have.
CREATE TABLE consignments AS
SELECT n AS consignment_id,
       1 + floor(random() ^ 1.5 * 7500)::int AS shipper_id,
       pg_temp.up_to(4000) AS goods_id,
       pg_temp.up_to(90) AS destination_id,
       date '2021-01-01' + n * 1460 / 75000 AS booked_on,
       pg_temp.one_of('economy', 'standard', 'standard', 'express') AS service,
       pg_temp.up_to(9000) AS kilograms,
       (50 + random() ^ 2 * 40000)::numeric(10, 2) AS insured_for
FROM generate_series(1, 75000) n;

-- A consignment travels in two to six legs. One in a hundred has not arrived.
CREATE TABLE legs AS
SELECT consignment_id,
       step,
       pg_temp.up_to(400) AS carrier_id,
       booked_on + 3 * step AS due_on,
       CASE WHEN random() >= 0.01
            THEN booked_on + 3 * step - 1 + floor(random() ^ 6 * 9)::int END AS arrived_on,
       20 + pg_temp.up_to(1200) AS kilometres,
       (15 + random() * 900)::numeric(8, 2) AS charge
FROM consignments, generate_series(1, 2 + consignment_id % 5) step;

CREATE TABLE claims AS
SELECT n AS claim_id,
       pg_temp.up_to(75000) AS consignment_id,
       pg_temp.one_of('damage', 'damage', 'delay', 'loss', 'overcharge') AS cause,
       (20 + random() * 5000)::numeric(10, 2) AS claimed,
       CASE WHEN random() < 0.7 THEN (random() * 2500)::numeric(10, 2) END AS paid
FROM generate_series(1, 6000) n;

ALTER TABLE regions ADD PRIMARY KEY (region_id);
ALTER TABLE depots ADD PRIMARY KEY (depot_id);
ALTER TABLE carriers ADD PRIMARY KEY (carrier_id);
ALTER TABLE shippers ADD PRIMARY KEY (shipper_id);
ALTER TABLE goods ADD PRIMARY KEY (goods_id);
ALTER TABLE consignments ADD PRIMARY KEY (consignment_id);
ALTER TABLE legs ADD PRIMARY KEY (consignment_id, step);
ALTER TABLE claims ADD PRIMARY KEY (claim_id);
CREATE INDEX ON consignments (shipper_id);
CREATE INDEX ON consignments (goods_id);
CREATE INDEX ON consignments (booked_on);
CREATE INDEX ON legs (carrier_id);
CREATE INDEX ON claims (consignment_id);
VACUUM (FREEZE, ANALYZE);
