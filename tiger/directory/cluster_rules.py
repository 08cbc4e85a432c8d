"""The audit's rules for a cluster's stripes and unfinished moves, as queries for the culprits.

Kinds of move are 2 for a fragment, 3 for re-striping, 4 and 5 for adding and dropping a parity.
"""

# A stripe takes k chunks of whole blocks.
_ROW = "(CAST(s.k AS BIGINT) * :block_bytes)"
_PADDED_BYTES = f"COALESCE(SUM((t.size_bytes + {_ROW} - 1) / {_ROW} * {_ROW}), 0)"

# The data that each row of `planned_moves` takes from its volume, in the order of their keys.
STRIPES_OF_UNFINISHED_STEPS = f"""
    SELECT {_PADDED_BYTES} FROM planned_moves p
    LEFT JOIN volumes v ON v.id = p.volume_id LEFT JOIN schemes s ON s.id = v.scheme_id
    LEFT JOIN stripes t ON t.volume_id = p.volume_id
        AND t.id BETWEEN p.first_stripe_id AND p.last_stripe_id
    GROUP BY p.move_id, p.step ORDER BY p.move_id, p.step"""

CLUSTER_RULES = {
    "the cluster's counters are missing": """
        SELECT COUNT(*) || ' rows' FROM cluster HAVING COUNT(*) <> 1""",
    "a stripe is in no live volume, or has no size": """
        SELECT 'stripe ' || t.id FROM stripes t LEFT JOIN volumes v ON v.id = t.volume_id
        WHERE v.id IS NULL OR v.destroyed_day IS NOT NULL OR t.size_bytes < 1""",
    "an id would be given out twice": """
        SELECT 'stripe ' || id FROM stripes WHERE id >= (SELECT next_stripe_id FROM cluster)
        UNION SELECT 'move ' || move_id FROM planned_moves
        WHERE move_id >= (SELECT next_move_id FROM cluster)
            OR move_id IN (SELECT move_id FROM ended_moves)""",
    "a stripe's generation would not rise with its next move": """
        SELECT 'stripe ' || id FROM stripes WHERE generation >= (SELECT next_move_id FROM cluster)
        UNION SELECT 'stripe ' || t.id FROM planned_moves p JOIN stripes t
            ON t.volume_id = p.volume_id AND t.id BETWEEN p.first_stripe_id AND p.last_stripe_id
        WHERE t.generation >= p.move_id""",
    "a stripe does not have a generation for each chunk": """
        SELECT 'stripe ' || t.id FROM stripes t
        JOIN volumes v ON v.id = t.volume_id JOIN schemes s ON s.id = v.scheme_id
        WHERE LENGTH(chunk_generations) - LENGTH(REPLACE(chunk_generations, ' ', '')) <> s.n - 1""",
    "a volume's data is not what its stripes add up to": f"""
        SELECT 'volume ' || v.id FROM volumes v JOIN schemes s ON s.id = v.scheme_id
        LEFT JOIN stripes t ON t.volume_id = v.id
        GROUP BY v.id, v.user_bytes HAVING v.user_bytes <> {_PADDED_BYTES}""",
    "an empty volume was not destroyed": """
        SELECT 'volume ' || id FROM volumes WHERE destroyed_day IS NULL AND user_bytes = 0
            AND id NOT IN (SELECT target_volume_id FROM planned_moves WHERE kind = 3)""",
    "an unfinished move starts where its data is not": """
        SELECT DISTINCT 'move ' || p.move_id FROM planned_moves p
        LEFT JOIN volumes v ON v.id = p.volume_id
        LEFT JOIN fragments f ON f.volume_id = p.volume_id AND f.position = p.position
        WHERE COALESCE(v.user_bytes, 0) = 0
            OR COALESCE(f.disk_id, -1) <> COALESCE(p.source_disk_id, -1)""",
    "an unfinished move ends on a disk that is dead or down, or on one that its volume has": """
        SELECT 'move ' || p.move_id FROM planned_moves p
        LEFT JOIN disks d ON d.id = p.target_disk_id
        LEFT JOIN fragments f ON f.volume_id = p.volume_id AND f.disk_id = p.target_disk_id
        WHERE p.kind IN (2, 4)
            AND (COALESCE(d.state, '') <> 'live' OR d.down_day > 0 OR f.disk_id IS NOT NULL)
        UNION SELECT 'move ' || p.move_id FROM planned_moves p
        LEFT JOIN fragments f ON f.volume_id = p.target_volume_id
        LEFT JOIN disks d ON d.id = f.disk_id
        WHERE p.kind = 3 AND (COALESCE(d.state, '') <> 'live' OR d.down_day > 0)""",
    "two unfinished moves take the same stripes": """
        SELECT DISTINCT 'move ' || a.move_id FROM planned_moves a
        JOIN planned_moves b ON b.volume_id = a.volume_id AND b.move_id <> a.move_id
        WHERE a.first_stripe_id <= b.last_stripe_id AND b.first_stripe_id <= a.last_stripe_id""",
    "an unfinished move has not reserved what its stripes need": f"""
        SELECT 'move ' || p.move_id FROM planned_moves p
        JOIN volumes v ON v.id = p.target_volume_id JOIN schemes s ON s.id = v.scheme_id
        LEFT JOIN stripes t ON t.volume_id = p.volume_id
            AND t.id BETWEEN p.first_stripe_id AND p.last_stripe_id
        WHERE p.kind = 3 GROUP BY p.move_id, p.user_bytes HAVING p.user_bytes <> {_PADDED_BYTES}""",
    "unfinished moves would overfill a volume": """
        SELECT 'volume ' || v.id FROM planned_moves p
        JOIN volumes v ON v.id = p.target_volume_id JOIN schemes s ON s.id = v.scheme_id
        WHERE p.kind = 3 GROUP BY v.id, v.user_bytes, v.fragment_bytes, s.k
        HAVING v.user_bytes + SUM(p.user_bytes) > s.k * v.fragment_bytes""",
    "unfinished moves would overfill a disk": """
        SELECT d.serial FROM (
            SELECT target_disk_id AS disk_id, volume_id FROM planned_moves
            UNION ALL SELECT disk_id, volume_id FROM fragments
                WHERE disk_id IN (SELECT target_disk_id FROM planned_moves)
        ) AS claims
        JOIN disks d ON d.id = claims.disk_id JOIN volumes v ON v.id = claims.volume_id
        GROUP BY d.id, d.serial, d.capacity_bytes
        HAVING SUM(v.fragment_bytes) > d.capacity_bytes""",
}
