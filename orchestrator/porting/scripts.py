"""Conversations between honest phones. Player 0 is always checked."""

from itertools import combinations

from ...protocol._book import IMMUNE, NEGATIVE, POSITIVE, SYMPTOMS
from .stage import Blame, Player, ScriptedPhones


def week(stage: ScriptedPhones) -> None:
    """That of the test vectors: three contacts, every kind of result, and a window that slides."""
    own, daily, once, later = stage.cast(4)
    results = {
        1: [(once, POSITIVE)],
        2: [(own, NEGATIVE)],
        3: [(daily, POSITIVE)],
        4: [(own, SYMPTOMS), (own, POSITIVE)],
        6: [(own, IMMUNE)],
    }
    for day, contacts in enumerate([[daily, once], [daily], [daily, later], [daily], [later], [], []]):
        _day(stage, day, results.get(day, []))
        stage.meet((own, other) for other in contacts)


def crowd(stage: ScriptedPhones) -> None:
    """Two of the program's phones among five, with loops, late results, and one frame in five lost."""
    players, chance = stage.cast(5, checked=(0, 1)), stage.chance.random
    results = {
        1: [(players[2], POSITIVE)],
        2: [(players[0], NEGATIVE), (players[3], SYMPTOMS)],
        3: [(players[1], POSITIVE), (players[4], NEGATIVE)],
        5: [(players[0], SYMPTOMS), (players[0], POSITIVE)],
        7: [(players[1], IMMUNE), (players[3], POSITIVE)],
    }
    for day in range(stage.rules.window + 4):
        _day(stage, day, results.get(day, []), loss=0.2, delay=day % 3 // 2)
        stage.meet([pair for pair in combinations(players, 2) if chance() < 0.35])


def long_window(stage: ScriptedPhones) -> None:
    """A contact on every day of a whole window, in a phone that starts late enough for days of two bytes."""
    own, other = stage.cast(2)
    last = 245 + stage.rules.window + 1
    for day in range(245, last + 1):
        stage.morning(day)
        if day == last - 1:
            other.observe(day - 3, POSITIVE)
            own.observe(day - stage.rules.window - 1, POSITIVE)
        if day == last:
            own.observe(day - 1, POSITIVE)
        if day >= last - 1:
            stage.exchange(day)
        stage.meet([(own, other)])


def asymmetric_recognition(stage: ScriptedPhones) -> None:
    """One side misses a greeting, so the next day only the other recognises it. Then the roles change."""
    own, forgetful, forgotten = stage.cast(3)
    stage.morning(0)
    stage.meet([(own, forgetful)], deaf=forgetful)
    _day(stage, 1, [(forgetful, POSITIVE)])
    stage.meet([(own, forgotten)], deaf=own)
    for day in range(2, 7):
        _day(stage, day, [(own, POSITIVE)] * (day == 4))
        stage.meet([(own, forgetful), (own, forgotten)] * (day < 4))


def late_frames(stage: ScriptedPhones) -> None:
    """Yesterday's frames count, on yesterday's dates, until a newer one has been accepted."""
    own, first, second = _acquainted(stage)
    stage.morning(3)
    for player in first, second:
        player.observe(2, POSITIVE)
    late, overtaken = first.send(0), second.send(0)
    stage.morning(4)
    stage.deliver(late, Blame("rejected a late frame", "a frame from yesterday is still good"))
    own.assess(Blame("day off by one", "a late frame's mask counts back from the day on which it was sent"))
    second.observe(3, POSITIVE)
    stage.deliver(second.send(0))
    stage.deliver(overtaken, Blame("accepted a replay", "this frame is older than one accepted on its link"))
    own.assess()


def skipped_days(stage: ScriptedPhones) -> None:
    """A phone is off for two days, and later for more than a window."""
    own, first, second = _acquainted(stage)
    for day in range(3, 14):
        off = day in (3, 4, 7, 8, 9, 10, 11)
        stage.morning(day, absent=[own] * off)
        if day in (3, 5, 12):
            first.observe(day - 1, POSITIVE)
        stage.exchange(day)
        stage.meet([(first, second)] if off else [(own, first)])


def rounds_out_of_turn(stage: ScriptedPhones) -> None:
    """A round is sent once, and none after the day's meetings."""
    own, first, _ = _acquainted(stage)
    stage.morning(3)
    own.observe(1, POSITIVE)
    own.send(1)
    own.observe(2, POSITIVE)
    for number in 1, 0:
        cause = "reused nonce" if stage.rules.version == 1 else "frame not due"
        own.send(number, Blame(cause, "it sends in a round that has passed"))
    stage.meet([(own, first)])
    own.send(2, Blame("frame not due", "nothing is sent after a meeting has been recorded"))


def save_and_restore(stage: ScriptedPhones) -> None:
    """The phone is restored from a fresh save every night, and in the middle of every day."""
    own, first, second = stage.cast(3)
    for day in range(stage.rules.window + 3):
        own.restore(own.save(), day, -1)
        stage.morning(day)
        if day in (2, 4):
            (first if day == 2 else own).observe(day - 1, POSITIVE)
        for number in range(stage.rules.rounds_on(day)):
            frames = [frame for player in stage.players for frame in player.send(number)]
            stage.deliver(frames)
            own.assess()
            own.restore(own.save(), day, number)
            own.assess(Blame("state lost in a save", "the risk changed on being saved and restored"))
            stage.deliver(frames, Blame("accepted a replay", "a restored phone must remember its stamps"))
        stage.meet([(own, first)] + [(own, second)] * (day == 1))


def older_save(stage: ScriptedPhones) -> None:
    """The phone is restored from this morning's save, and then from last night's, after it has sent."""
    own, _, _ = _acquainted(stage)
    silent = Blame("sends again after a restart", "it was restored in round 1, and may have sent in it")
    last_night = own.save()
    stage.morning(3)
    own.observe(2, POSITIVE)
    morning = own.save()
    for number in 0, 1:
        stage.deliver(own.send(number))
    own.restore(morning, 3, 1)
    for number in 0, 1:
        own.send(number, silent)
    own.restore(last_night, 3, 1)
    own.send(2, Blame(silent.cause, "its save is from yesterday, so it must wait for start_day"))
    own.start_day(3)
    own.observe(2, POSITIVE)
    for number in 0, 1:
        own.send(number, silent)
    stage.deliver(own.send(2))
    _day(stage, 4, [])


def damaged_saves(stage: ScriptedPhones) -> None:
    """Each is refused, and leaves the phone as it was."""
    own, first, _ = _acquainted(stage)
    data = own.save().theirs
    _day(stage, 3, [(first, POSITIVE)])
    damaged = {
        "an empty save": b"",
        "half a save": data[: len(data) // 2],
        "a save without its last byte": data[:-1],
        "random bytes": bytes(int(256 * stage.chance.random()) for _ in range(200)),
    }
    for at in range(0, len(data), len(data) // 5 + 1):
        damaged[f"a save with one bit of byte {at} flipped"] = flipped(data, at)
    for description, state in damaged.items():
        own.refuse(state, description)
        own.assess(
            Blame("changed by a damaged save", f"it refused {description}, but did not stay as it was")
        )
    _day(stage, 4, [])


def flipped(data: bytes, at: int) -> bytes:
    changed = bytearray(data)
    changed[at] ^= 1
    return bytes(changed)


def _acquainted(stage: ScriptedPhones) -> list[Player]:
    """Three players, of whom the first has met both others on days 0 to 2."""
    own, *others = stage.cast(3)
    for day in range(3):
        stage.morning(day)
        stage.meet((own, other) for other in others)
    return stage.players


def _day(
    stage: ScriptedPhones, day: int, results: list[tuple[Player, int]], loss: float = 0.0, delay: int = 0
) -> None:
    """All of a day but its meetings."""
    stage.morning(day)
    if near := stage.rules.route.near_only:
        stage.deliver([frame for player in stage.players for frame in player.send(0)])
    for player, outcome in results:
        player.observe(day - 1 - delay, outcome)
    if near:
        for player in stage.players:
            player.assess()
    else:
        stage.exchange(day, loss)
