"""The audit's rules for the picture of an imported cluster, as queries for the culprits."""

IMPORT_RULES = {
    "the description of the imported cluster is missing": """
        SELECT COUNT(*) || ' rows' FROM imported_cluster HAVING COUNT(*) <> 1""",
    "a disk, pool or volume lacks what the import stored of it": """
        SELECT serial FROM disks WHERE id NOT IN (SELECT disk_id FROM imported_disks)
        UNION ALL SELECT data_class FROM schemes
            WHERE id NOT IN (SELECT scheme_id FROM imported_pools)
        UNION ALL SELECT 'volume ' || id FROM volumes
            WHERE id NOT IN (SELECT volume_id FROM imported_volumes)""",
    "a volume has a position twice, or one that its scheme lacks": """
        SELECT 'volume ' || f.volume_id FROM (
            SELECT volume_id, position FROM fragments
            UNION ALL SELECT volume_id, position FROM offline_fragments
        ) AS f
        LEFT JOIN volumes v ON v.id = f.volume_id LEFT JOIN schemes s ON s.id = v.scheme_id
        GROUP BY f.volume_id, s.n
        HAVING s.n IS NULL OR MIN(f.position) < 0 OR MAX(f.position) >= s.n
            OR COUNT(*) <> COUNT(DISTINCT f.position)""",
    "a readable fragment is on a disk that is down, or an offline one on a disk that is not": """
        SELECT 'volume ' || volume_id FROM fragments
            WHERE disk_id IN (SELECT disk_id FROM imported_disks WHERE is_up = 0)
        UNION SELECT 'volume ' || volume_id FROM offline_fragments
            WHERE disk_id NOT IN (SELECT disk_id FROM imported_disks WHERE is_up = 0)""",
}
