-- 1. What the clubs have bought.
SELECT club, purchase_id, price
FROM club_members JOIN purchases USING (reader_id);

-- 2. The week's takings.
SELECT sum(price), max(price) FROM purchases WHERE bought_on >= current_date - 6;

-- 3. The latest purchases.
SELECT purchase_id, stage FROM purchases WHERE bought_on >= now() - interval '24 hours';

-- 4. The stages in use.
SELECT DISTINCT stage FROM purchases;

-- 5. How many readers have made a large purchase.
SELECT count(*)
FROM readers r
WHERE EXISTS (SELECT 1 FROM purchases p WHERE p.reader_id = r.reader_id AND p.price >= 395);

-- 6. The cheapest purchases at each stage.
SELECT stage, purchase_id
FROM (SELECT stage, purchase_id,
             row_number() OVER (PARTITION BY stage ORDER BY price, purchase_id) AS place
      FROM purchases) numbered
WHERE place < 5;

-- 7. The readers who come close to the best one.
WITH accounts AS (SELECT reader_id, sum(price) AS turnover FROM purchases GROUP BY reader_id)
SELECT reader_id, turnover
FROM accounts
WHERE turnover >= 0.9 * (SELECT max(turnover) FROM accounts);

-- 8. Takings by stage, and in all.
SELECT stage, sum(price) FROM purchases GROUP BY ROLLUP (stage);

-- 9. One county's readers who have never had a refund.
SELECT reader_id FROM readers WHERE county = 12
EXCEPT
SELECT reader_id FROM purchases WHERE stage = 'refunded';

-- 10. Where a series of six books sells.
SELECT county, sum(copies)
FROM purchased_books JOIN purchases USING (purchase_id) JOIN readers USING (reader_id)
WHERE book_id BETWEEN 301 AND 306
GROUP BY county;
