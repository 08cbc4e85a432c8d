"""Chooses whose rules apply to a pool: Ceph's, MinIO's, or none beyond what its tables show."""

from tiger.advice.audit import Audit
from tiger.advice.changes import Advice, Change, advise
from tiger.advice.picture import Picture, Pool
from tiger.reliability.assessment import Assumptions
from tiger_adapters.advice.ceph.audit import CephAudit
from tiger_adapters.advice.ceph.change import CephChange, MinSizeChange
from tiger_adapters.advice.ceph.crush import stored_crush
from tiger_adapters.advice.minio import MinioChange
from tiger_adapters.importing.ceph.doubts import about_flags


def audit_pool(picture: Picture, pool: Pool, assumed: Assumptions) -> Audit:
    return (CephAudit if picture.system == "ceph" else Audit)(picture, pool, assumed)


def kind_of_change(audit: Audit) -> type[Change]:
    if isinstance(audit, CephAudit):
        return CephChange
    return MinioChange if audit.pool.fixed_sets else Change


def advise_pool(audit: Audit) -> Advice:
    if audit.flaws == ("low_min_size",):
        return Advice(audit, "make_safe", MinSizeChange.of(audit.recovered))
    return advise(audit, kind_of_change(audit))


def notes(picture: Picture) -> list[str]:
    """What the system is set not to do, and then what the importer doubted."""
    crush = stored_crush(picture)
    return [*(about_flags(crush.report.osdmap) if crush else ()), *picture.notes]
