"""The life of one volume, in sentences."""

from tiger.formats import count, percent, size
from tiger.queries.rows import Row
from tiger_adapters.stories.wording import OBSTACLES, because, tell_moves, why

_MAX_NAMED = 3


def tell_volume(facts: Row) -> list[str]:
    volume, origin = facts["volume"], facts["origin"]
    if facts["imported"]:
        name = f"Volume {volume['volume']} is {volume['name']} of the pool {volume['data_class']}."
        return [name, *_tell_exposure(facts), _tell_safety(volume, facts["to"])]
    story = [
        _tell_birth(volume, origin),
        _tell_choice(volume, origin),
        f"Its disks then had a mean planning AFR of {percent(origin['mean_afr'])}, and "
        f"{volume['scheme']} tolerates {_tolerated(volume['tolerated_afr'])}.",
        *tell_moves(facts["moves"]),
    ]
    if volume["destroyed"]:
        return [*story, _tell_end(volume, facts["successors"])]
    story += [*_tell_exposure(facts), _tell_safety(volume, facts["to"])]
    if volume["blocked_by"]:
        story.append(f"The last plan had no move for it: {OBSTACLES[volume['blocked_by']]}.")
    return story


def _tolerated(afr: float) -> str:
    """The baseline is as safe as itself whatever the AFR, so that may be all that is asked."""
    return percent(afr) if afr < 1 else "any AFR"


def _tell_birth(volume: Row, origin: Row) -> str:
    start = f"Volume {volume['volume']} was created on {volume['created']} as {volume['scheme']}"
    if origin["volume"] is None:
        return f"{start}, for new data."
    return f"{start}, to take over data from volume {origin['volume']} {why(origin['cause'])}."


def _tell_choice(volume: Row, origin: Row) -> str:
    """Why it got its scheme, with the limits of the one that it just missed."""
    constraint, cheaper = volume["constraint"], origin["cheaper_scheme"]
    if origin["kind"] in ("add_parity", "drop_parity"):
        change = "more" if origin["kind"] == "add_parity" else "less"
        return f"It kept that volume's disks, with one parity {change}."
    if origin["fixed"] and constraint != "policy":
        return "Its scheme is fixed, whatever the AFRs."
    sentence = f"It got {volume['scheme']} because {because(constraint)}"
    if cheaper and constraint == "too_few_disks":
        return f"{sentence}: {cheaper} needs {origin['cheaper_n']}."
    if not cheaper or constraint not in ("mttdl_target", "reconstruction_limit", "headroom"):
        return f"{sentence}."
    tolerated_afr = origin["cheaper_tolerated_afr"]
    sentence += f": {cheaper} tolerates a mean AFR of {percent(tolerated_afr)}"
    if constraint == "headroom":
        sentence += (
            f", or {percent(tolerated_afr / (1 + origin['headroom']))} with "
            f"{percent(origin['headroom'])} of headroom"
        )
    return f"{sentence}, at the worst AFRs foreseen for {origin['outlook_days']} days."


def _tell_end(volume: Row, successors: list[int]) -> str:
    start = f"It was emptied and destroyed on {volume['destroyed']}"
    if not successors:
        return f"{start}."
    plural = "s" * (len(successors) > 1)
    return f"{start}; its data went to volume{plural} {', '.join(map(str, successors))}."


def _tell_safety(volume: Row, date: str) -> str:
    start = f"It held {size(volume['user_bytes'])} of data on {date}"
    if volume["state"] in ("degraded", "draining") and volume["margin"] == 0:
        gone = "failed or vanished" if volume["state"] == "degraded" else "retired"
        return f"{start}, with a fragment still on a {gone} disk, so it is under-protected."
    if volume["state"] == "draining":
        start += ", with a fragment on a retired disk that can still be read"
    if volume["margin"] is None:
        return f"{start}, on disks whose stated AFRs leave no way to lose it."
    return (
        f"{start}, on disks with a mean planning AFR of {percent(volume['mean_afr'])}. Its MTTDL "
        f"was {volume['mttdl_years']:.3g} years, {volume['margin']:,.2f} times the target"
        f"{', so it was under-protected' if volume['margin'] < 1 else ''}."
    )


def _tell_exposure(facts: Row) -> list[str]:
    """Names the units whose loss would destroy it. Nothing is promised of unlabelled disks."""
    volume, judged = facts["volume"], facts["exposure_level"]
    if not (level := volume["exposed_to"]):
        is_known = volume["state"] != "degraded" and any(d.get(judged) for d in facts["disks"])
        return [f"It would survive the loss of any one {judged}."] * is_known
    units = [unit for unit in facts["fatal_units"] if unit["level"] == level]
    named = [
        f"{unit['name']} ({count(unit['fragments'], 'fragment')})" for unit in units[:_MAX_NAMED]
    ]
    if len(units) > _MAX_NAMED:
        named.append(f"any of {count(len(units) - _MAX_NAMED, 'other')}")
    return [f"It is exposed: the loss of {level} {' or '.join(named)} would destroy it."]
