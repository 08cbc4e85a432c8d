"""The life of one disk, and of the fragments on it, in sentences."""

from collections import Counter

from tiger.formats import count, percent, size
from tiger.queries.rows import Row
from tiger_adapters.presentation.warned import STATE_WORDS
from tiger_adapters.stories.wording import because, tell_moves

_AFR_SOURCES = {
    "stated": ", as stated for it",
    "sudden_rise": ": a sudden rise in its model's failures set that floor for all ages",
    "baseline": ", the baseline's, as the evidence on its model at that age allowed no less",
    "borrowed": ", from knowledge other than this fleet's own evidence so far",
}


def tell_disk(facts: Row) -> list[str]:
    disk, moves = facts["disk"], facts["moves"]
    if facts["imported"]:
        return [
            f"Disk {disk['serial']} ({disk['model']}, {size(disk['capacity_bytes'])}) is taken to "
            f"have an AFR of {percent(disk['planning_afr'])}.",
            *_tell_held(facts["volumes"], facts["to"])[:1],
            *_tell_exposure(facts["volumes"], facts["exposure_level"]),
        ]
    onto = [move for move in moves if move["target_disk"] == disk["serial"]]
    off = [move for move in moves if move["source_disk"] == disk["serial"]]
    return [
        *(_tell_life(disk["serial"], life) for life in facts["lives"]),
        _tell_afr(disk | {"planning_afr": disk["model_afr"]}, facts["afr_basis"]),
        *_tell_readings(disk),
        *(f"Onto it: {line}" for line in tell_moves(onto)),
        *(f"Off it: {line}" for line in tell_moves(off)),
        *_tell_held(facts["volumes"], facts["to"]),
        *_tell_exposure(facts["volumes"], facts["exposure_level"]),
    ]


def _tell_readings(disk: Row) -> list[str]:
    afr = percent(disk["planning_afr"])
    if disk["warning"]:
        return [f"It is warned: its {STATE_WORDS[disk['warning']]}, which makes that {afr}."]
    is_lower = disk["planning_afr"] < disk["model_afr"]
    return [f"Its SMART readings give no warning, which makes that {afr}."] * is_lower


def _tell_life(serial: str, life: Row) -> str:
    aged = f", aged {count(life['age_days'], 'day')}" if life["age_days"] else ""
    sentence = (
        f"Disk {serial} ({life['model']}, {size(life['capacity_bytes'])}) was "
        f"deployed on {life['deployed']}{aged}"
    )
    if life["vanished"]:
        return f"{sentence}. It vanished with no notice, and was given up on {life['ended']}."
    if life["ended"]:
        ending = "failed" if life["state"] == "failed" else "was retired"
        return f"{sentence}. It {ending} on {life['ended']}."
    if life["missing_since"]:
        return f"{sentence}. It has been missing from the log since {life['missing_since']}."
    return f"{sentence}."


def _tell_afr(disk: Row, basis: Row) -> str:
    start = (
        f"Its planning AFR on {basis['date']}, at an age of {count(disk['age_days'], 'day')}, "
        f"was {percent(disk['planning_afr'])}"
    )
    if basis["source"] in _AFR_SOURCES:
        return f"{start}{_AFR_SOURCES[basis['source']]}."
    return (
        f"{start}. That is an upper bound for the next 90 days, which follows its model's recent "
        f"failures. Over this whole phase ({basis['phase']}) the model had "
        f"{count(round(basis['failures']), 'failure')} in {basis['disk_days']:,.0f} disk-days, "
        f"an AFR of {percent(basis['afr'])}."
    )


def _tell_held(held: list[Row], date: str) -> list[str]:
    unsafe = sum(volume["margin"] is not None and volume["margin"] < 1 for volume in held)
    verdict = f", {unsafe or 'none'} of them under-protected" if held else ""
    constraints = Counter(volume["constraint"] for volume in held)
    return [
        f"It held fragments of {count(len(held), 'volume')} on {date}{verdict}.",
        *(
            f"{count(number, 'volume')} got {'its' if number == 1 else 'their'} scheme "
            f"because {because(constraint)}."
            for constraint, number in constraints.most_common()
        ),
    ]


def _tell_exposure(held: list[Row], level: str) -> list[str]:
    if not (exposed := sum(volume["exposed_to"] is not None for volume in held)):
        return []
    return [f"The loss of one {level} would destroy up to {count(exposed, 'volume')} of those."]
