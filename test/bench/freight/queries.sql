-- 1. Punctuality by mode: CASE inside aggregates.
SELECT k.mode,
       count(*) AS legs,
       sum(CASE WHEN l.arrived_on > l.due_on THEN 1 ELSE 0 END) AS late,
       round(avg(CASE WHEN l.arrived_on > l.due_on THEN l.arrived_on - l.due_on END), 2) AS days
FROM legs l JOIN carriers k USING (carrier_id)
WHERE l.due_on >= date '2024-01-01'
GROUP BY k.mode
ORDER BY k.mode;

-- 2. A quarter's charges between regions: seven tables.
SELECT source.name, target.name, sum(l.charge)
FROM consignments c
JOIN shippers s ON s.shipper_id = c.shipper_id
JOIN depots home ON home.depot_id = s.depot_id
JOIN regions source ON source.region_id = home.region_id
JOIN depots away ON away.depot_id = c.destination_id
JOIN regions target ON target.region_id = away.region_id
JOIN legs l ON l.consignment_id = c.consignment_id
WHERE c.booked_on >= date '2023-04-01'
  AND c.booked_on < date '2023-04-01' + interval '3 months'
  AND source.region_id <> target.region_id
GROUP BY 1, 2
ORDER BY 1, 2;

-- 3. Claims on hazardous goods that the islands' carriers moved: all eight tables.
SELECT s.sector, extract(year FROM c.booked_on) AS year, count(*), sum(coalesce(m.paid, 0))
FROM claims m, consignments c, goods g, shippers s, legs l, carriers k, depots d, regions r
WHERE c.consignment_id = m.consignment_id
  AND g.goods_id = c.goods_id
  AND s.shipper_id = c.shipper_id
  AND l.consignment_id = c.consignment_id
  AND k.carrier_id = l.carrier_id
  AND d.depot_id = k.depot_id
  AND r.region_id = d.region_id
  AND g.is_hazardous
  AND r.name = 'Islands'
GROUP BY 1, 2
ORDER BY 1, 2;

-- 4. Consignments insured for far more than is usual for their goods: a correlated average.
SELECT g.name, c.consignment_id, c.insured_for
FROM goods g JOIN consignments c USING (goods_id)
WHERE g.category = 'fuel'
  AND g.name LIKE 'liquid%'
  AND c.insured_for > 3 * (SELECT avg(peer.insured_for)
                           FROM consignments peer
                           WHERE peer.goods_id = g.goods_id)
ORDER BY c.insured_for DESC, c.consignment_id
LIMIT 25;

-- 5. Shippers with good credit who have stopped booking: NOT EXISTS, ordered by text.
SELECT s.name, s.credit
FROM shippers s
WHERE s.credit > 30000
  AND NOT EXISTS (SELECT 1
                  FROM consignments c
                  WHERE c.shipper_id = s.shipper_id AND c.booked_on >= date '2024-01-01')
ORDER BY s.name, s.shipper_id
LIMIT 30;

-- 6. Who carried the goods that were lost: nested IN.
SELECT k.name, k.mode
FROM carriers k
WHERE k.carrier_id IN (SELECT l.carrier_id
                       FROM legs l
                       WHERE l.arrived_on IS NULL
                         AND l.consignment_id IN (SELECT consignment_id
                                                  FROM claims
                                                  WHERE cause = 'loss'))
ORDER BY k.name, k.carrier_id;

-- 7. The rate of claims by category, counting goods never sent: two outer joins.
SELECT g.category,
       count(DISTINCT c.consignment_id) AS sent,
       count(m.claim_id) AS claims,
       coalesce(sum(m.paid), 0) AS paid
FROM goods g
LEFT JOIN consignments c ON c.goods_id = g.goods_id AND c.service = 'express'
LEFT JOIN claims m ON m.consignment_id = c.consignment_id
GROUP BY g.category
ORDER BY g.category;

-- 8. A month's legs that came late after a punctual one, with no claim: EXISTS and NOT EXISTS.
SELECT k.name, count(*) AS delays
FROM consignments c
JOIN legs l USING (consignment_id)
JOIN carriers k USING (carrier_id)
WHERE c.booked_on BETWEEN date '2022-10-01' AND date '2022-10-31'
  AND l.arrived_on > l.due_on + 2
  AND EXISTS (SELECT 1
              FROM legs earlier
              WHERE earlier.consignment_id = l.consignment_id
                AND earlier.step = l.step - 1
                AND earlier.arrived_on <= earlier.due_on)
  AND NOT EXISTS (SELECT 1 FROM claims m WHERE m.consignment_id = c.consignment_id)
GROUP BY k.name
ORDER BY delays DESC, k.name
LIMIT 15;

-- 9. A statement for one depot's miners: correlated subqueries in the select list.
SELECT s.name,
       (SELECT max(c.booked_on) FROM consignments c WHERE c.shipper_id = s.shipper_id) AS latest,
       (SELECT sum(l.charge)
        FROM consignments c JOIN legs l USING (consignment_id)
        WHERE c.shipper_id = s.shipper_id) AS charged
FROM shippers s
WHERE s.depot_id = 17 AND s.sector = 'mining'
ORDER BY s.name, s.shipper_id;

-- 10. The depots that receive well above the average: a subquery in HAVING.
SELECT d.town, sum(c.kilograms) AS kilograms
FROM depots d JOIN consignments c ON c.destination_id = d.depot_id
GROUP BY d.town
HAVING sum(c.kilograms) > (SELECT 1.04 * sum(kilograms) / (SELECT count(*) FROM depots)
                           FROM consignments)
ORDER BY d.town;

-- 11. Each region's two busiest carriers by air: a CTE and a window.
WITH distances AS (
    SELECT k.depot_id, k.name, sum(l.kilometres) AS kilometres
    FROM carriers k JOIN legs l USING (carrier_id)
    WHERE k.mode = 'air'
    GROUP BY k.depot_id, k.name)
SELECT region, carrier, kilometres
FROM (SELECT r.name AS region, t.name AS carrier, t.kilometres,
             rank() OVER (PARTITION BY r.name ORDER BY t.kilometres DESC) AS place
      FROM distances t JOIN depots d USING (depot_id) JOIN regions r USING (region_id)) ranked
WHERE place <= 2
ORDER BY region, carrier;

-- 12. The latest consignments of the shippers with the most credit: LATERAL.
SELECT s.name, latest.consignment_id, latest.booked_on
FROM shippers s
LEFT JOIN LATERAL (SELECT c.consignment_id, c.booked_on
                   FROM consignments c
                   WHERE c.shipper_id = s.shipper_id
                   ORDER BY c.booked_on DESC, c.consignment_id
                   LIMIT 2) latest ON true
WHERE s.credit > 49850
ORDER BY s.name, latest.consignment_id;

-- 13. Shippers won, kept and lost between two years: a full join of aggregates.
SELECT CASE WHEN earlier.shipper_id IS NULL THEN 'won'
            WHEN later.shipper_id IS NULL THEN 'lost'
            WHEN later.kilograms > earlier.kilograms THEN 'grew'
            ELSE 'shrank' END AS trend,
       count(*)
FROM (SELECT shipper_id, sum(kilograms) AS kilograms
      FROM consignments
      WHERE booked_on BETWEEN date '2022-01-01' AND date '2022-12-31'
      GROUP BY shipper_id) earlier
FULL JOIN (SELECT shipper_id, sum(kilograms) AS kilograms
           FROM consignments
           WHERE booked_on BETWEEN date '2023-01-01' AND date '2023-12-31'
           GROUP BY shipper_id) later ON later.shipper_id = earlier.shipper_id
GROUP BY trend
ORDER BY trend;

-- 14. A page of heavy chilled loads without a claim: NOT IN, ordered by text.
SELECT upper(d.town) AS town, g.name, c.kilograms
FROM consignments c
JOIN goods g USING (goods_id)
JOIN depots d ON d.depot_id = c.destination_id
WHERE g.name LIKE 'chilled%'
  AND c.kilograms > 8000
  AND c.service IN ('economy', 'standard')
  AND c.consignment_id NOT IN (SELECT consignment_id FROM claims)
ORDER BY town, g.name, c.consignment_id
LIMIT 20 OFFSET 40;

-- 15. What the audited shippers have booked: a local table joined to two foreign ones.
SELECT a.auditor, s.name, c.consignment_id, c.insured_for
FROM audits a JOIN shippers s USING (shipper_id) JOIN consignments c USING (shipper_id)
ORDER BY c.consignment_id;
