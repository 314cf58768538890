"""What satellites and correction providers do."""

from dataclasses import replace

import numpy as np

from tropod.retrieval.gnss.corrections import ClockCorrections, OrbitCorrections
from tropod.retrieval.gnss.ephemeris import KeplerEphemeris
from tropod.retrieval.gnss.signals import parse_satellite

from .runs import FAULT, clean, column, converged, highest, largest_gap_mm, run, slant_of, spoiled, station

CORRECTIONS = OrbitCorrections | ClockCorrections


def delayed(kind, epochs):
    """Return the batches from FAULT on, with one kind of event arriving late."""
    batches = station().batches[FAULT:]
    late = [[]] * epochs + [[event for event in batch if isinstance(event, kind)] for batch in batches]
    return [
        late[index] + [event for event in batch if not isinstance(event, kind)] for index, batch in enumerate(batches)
    ]


def names(messages):
    return [[slant["satellite"] for slant in message["slants"]] for message in messages]


def test_the_default_run_changes_issue():
    assert any(isinstance(event, KeplerEphemeris) for batch in station().batches[FAULT:-10] for event in batch)


def test_no_satellite_drops_out_when_the_corrections_change_issue_late():
    messages = run(delayed(CORRECTIONS, 2), converged())
    assert names(messages) == names(clean())
    assert set(column(messages, "orbit_source")) == {"ssr"}
    assert largest_gap_mm(messages) < 3


def test_no_satellite_drops_out_when_the_ephemerides_change_issue_late():
    messages = run(delayed(KeplerEphemeris, 2), converged())
    kept = set(names(clean())[0]) & set(names(clean())[-1])
    assert all(kept <= set(used) for used in names(messages))
    assert set(column(messages, "orbit_source")) == {"ssr"}
    assert largest_gap_mm(messages) < 3


def test_corrections_that_run_ahead_of_a_backlog_wait_for_their_epoch():
    batches = station().batches[FAULT:]
    first = [event for batch in batches for event in batch if isinstance(event, CORRECTIONS)]
    assert largest_gap_mm(run([first, *spoiled(lambda *_: None, CORRECTIONS)], converged())) < 0.5


def test_an_outage_falls_back_says_so_and_recovers_with_no_jump():
    messages = run(spoiled(lambda event, index: None if 5 <= index < 30 else event, CORRECTIONS), converged())
    assert len(messages) == len(clean())
    during, after = messages[29], messages[30]
    assert (during["orbit_source"], during["quality"]) == ("broadcast", "degraded")
    assert "corrections_stale" in during["reasons"]
    assert during["ztd_sigma_m"] > clean()[29]["ztd_sigma_m"]
    assert (after["orbit_source"], after["quality"]) == ("ssr", "good")
    assert np.abs(np.diff(column(messages, "ztd_m"))).max() < 0.002
    assert largest_gap_mm(messages) < 8


def without(event, name):
    rows = event.satellite != parse_satellite(name)
    arrays = {key: getattr(event, key)[rows] for key in event.__slots__ if isinstance(getattr(event, key), np.ndarray)}
    return replace(event, **arrays)


def test_one_satellite_falls_back_alone():
    (name,) = highest()
    messages = run(spoiled(lambda event, _: without(event, name), CORRECTIONS), converged())
    assert all(slant_of(message, name) for message in messages)
    assert (messages[-1]["orbit_source"], messages[-1]["quality"]) == ("ssr", "good")
    assert largest_gap_mm(messages) < 3


def test_a_provider_stuck_on_an_issue_that_is_gone_is_not_applied_to_another():
    messages = run(spoiled(lambda event, _: replace(event, issue=event.issue * 0 + 251), CORRECTIONS), converged())
    assert len(messages) == len(clean())
    assert messages[-1]["orbit_source"] == "broadcast"
    assert "corrections_stale" in messages[-1]["reasons"]
    assert abs(messages[-1]["ztd_m"] - station().ztd_m) < 2 * messages[-1]["ztd_sigma_m"]


def test_a_provider_that_repeats_its_last_message_goes_stale():
    last = [event for event in station().batches[FAULT - 1] if isinstance(event, CORRECTIONS)]
    messages = run([last + batch for batch in spoiled(lambda *_: None, CORRECTIONS)], converged())
    assert last
    assert messages[-1]["quality"] == "degraded"


def test_a_satellite_that_the_provider_forbids_is_not_used():
    (name,) = highest()

    def forbid(event, _):
        forbidden = (event.satellite == parse_satellite(name))[:, None]
        return replace(event, polynomial=np.where(forbidden, np.nan, event.polynomial))

    messages = run(spoiled(forbid, ClockCorrections), converged())
    assert not any(slant_of(message, name) for message in messages[1:])


def test_a_satellite_is_dropped_as_soon_as_it_says_that_it_is_unhealthy():
    (name,) = highest()
    earlier = [event for batch in station().batches[:FAULT] for event in batch if isinstance(event, KeplerEphemeris)]
    latest = [event for event in earlier if event.satellite == parse_satellite(name)][-1]
    batches = spoiled(lambda event, _: replace(event, healthy=event.satellite != latest.satellite), KeplerEphemeris)
    messages = run([[replace(latest, healthy=False)], *batches], converged())
    assert len(messages) == len(clean())
    assert not any(slant_of(message, name) for message in messages)


def test_a_clock_that_jumps_costs_only_its_own_arc():
    (name,) = highest()

    def jump(event, _):
        return replace(
            event, polynomial=event.polynomial + np.outer(event.satellite == parse_satellite(name), [3, 0, 0])
        )

    assert largest_gap_mm(run(spoiled(jump, ClockCorrections), converged())) < 2
