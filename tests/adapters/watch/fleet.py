"""A small fleet's daily files, with failures, absences, retirements and an outage."""

import datetime
import random
from pathlib import Path

ALL_PLANNED = Path(__file__).with_name("all_planned.txt")
START = datetime.date(2024, 1, 1)
HEADER = "date,serial_number,model,capacity_bytes,failure,smart_9_raw\n"


def date(day):
    return START + datetime.timedelta(days=day)


def daily_texts(days=24):
    rng, texts = random.Random(1), []
    live, away = list(range(60)), {}
    for day in range(days):
        live.append(100 + day)
        if day == 1:
            away |= {58: 99, 59: 22}  # Both outstay their grace, and one comes back.
        elif day % 3 == 1:
            away[rng.choice(live)] = day + rng.choice([2, 17, 99])
        listed = [disk for disk in live if away.get(disk, 0) <= day][: 5 if 8 <= day < 11 else None]
        failed = rng.choice(listed) if day % 4 == 2 else None
        rows = (
            f"{date(day)},D{disk},M{disk % 2},4TB,{int(disk == failed)},{24 * (day + disk)}\n"
            for disk in listed
        )
        texts.append(HEADER + "".join(rows))
        live = [disk for disk in live if disk != failed]
    return texts


TEXTS = daily_texts()


def drop(folder, *days):
    for day in days:
        (folder / f"{date(day)}.csv").write_text(TEXTS[day])
    return folder / f"{date(days[-1])}.csv"
