"""The PPP Kalman filter: one step of prediction, then the phases, then now and then the codes."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Flags, Integers, Saved, nest, part_of
from ..gnss.orbits import States
from ..gnss.signals import PER_BAND, PER_SYSTEM
from . import noise
from .arcs import Arcs
from .mapping import SHAPES, Mapping
from .screening import FREE_M2, Screened, screen
from .sky import Rays
from .state import (
    AIR,
    AMBIGUITY,
    CLOCK,
    COMMON,
    CURVE,
    DRIFT,
    GRADIENT,
    LIFT,
    POSITION,
    RAY,
    SHAPE,
    ZTD,
    ZTD_RATE,
    State,
    of_arcs,
)

# In standard deviations: for any phase, and for one already under suspicion.
_OUTLIER, _SUSPECT, _CODE_OUTLIER = 5.0, 3.0, 4.0
_FEWEST_ARCS = 4
_LARGEST_SQUARE = 12.0
_LEAST_MOVE_M, _MOVE_CHI_SQUARED, _MOVE_M2 = 0.15, 40.0, 1.0
_FIRST_POSITION_SIGMA_M = 30.0


@dataclass(frozen=True, slots=True)
class Outcome:
    """What the filter made of each ray."""

    used: Flags
    tested: Flags
    """False where the arc starts here, so that the phase told nothing yet."""
    rejected: Flags
    delay_m: Array
    sigma_m: Array
    residual_m: Array
    moved: bool


class Filter:
    """Holds the state, the arcs and the learned noise."""

    def __init__(self, mapping: Mapping, time_s: float, longest_gap_s: float, position_sigma_m: float | None) -> None:
        """`position_sigma_m` is that of a position that was given. It is believed until the phases disprove it."""
        self.mapping, self.time_s, self.mapped_s = mapping, time_s, time_s
        self.arcs, self.noise = Arcs(), noise.LearnedNoise()
        self._longest_gap_s, self._lift_sigma_m = longest_gap_s, noise.LIFT_SIGMA_M
        mean = np.zeros(COMMON)
        mean[ZTD] = mapping.total_m
        variance = self._common_sigmas(mapping.total_m) ** 2
        variance[POSITION], variance[ZTD] = (
            (position_sigma_m or _FIRST_POSITION_SIGMA_M) ** 2,
            noise.ZTD_FIRST_SIGMA_M**2,
        )
        self.state = State(mean, variance)

    def _common_sigmas(self, ztd_m: float) -> Array:
        """Return the spread of each state that returns to zero, and an hour's step of each that walks."""
        wet_m = max(ztd_m - self.mapping.hydrostatic_m, 0.01)
        walk_m = noise.ZTD_WALK_DRY_M + noise.ZTD_WALK_SHARE * wet_m
        gradient_m = noise.GRADIENT_DRY_M + noise.GRADIENT_SHARE * wet_m
        rate_m_s = noise.ZTD_RATE_SHARE_PER_HOUR * wet_m / noise.HOUR_S
        ground_m = [noise.POSITION_WALK_M] * 3 + [self._lift_sigma_m]
        return np.array([*ground_m, walk_m, *[1.0] * SHAPES, gradient_m, gradient_m, rate_m_s])

    def remap(self, mapping: Mapping, time_s: float) -> None:
        """Change the reference column. What was measured of the shape stays, and the rest follows the new column."""
        old, mean = self.mapping, self.state.mean
        curve_m = old.curve_base_m + old.curve_partials @ mean[CURVE]
        change = np.linalg.solve(mapping.curve_partials, curve_m - mapping.curve_base_m)[1:] - mean[SHAPE]
        mean[SHAPE] += change
        mean -= self.state.covariance[:, SHAPE] @ change
        self.mapping, self.mapped_s = mapping, time_s

    def break_arcs(self) -> None:
        """Give every satellite a new ambiguity."""
        self.arcs.since_s[:] = 0

    def update(self, time_s: float, rays: Rays, phase_m: Array, *, has_loading: bool) -> Outcome:
        """Move on to this epoch, and take in its phases, less their modelled ranges."""
        self._lift_sigma_m = noise.LIFT_SIGMA_M if has_loading else noise.LIFT_WITHOUT_LOADING_SIGMA_M
        satellite, elapsed_s = rays.pairs.satellite, time_s - self.time_s
        factors = self.noise.factors(rays.lines.elevation_deg, satellite, rays.states.source)
        walk_m2 = self._set_satellite_noise(rays, factors[1], factors[4]) * elapsed_s
        new = self._renew_arcs(time_s, rays)
        clock_m2 = self._predict(time_s, rays, factors[2])
        suspect = self.arcs.ionosphere_jumped(rays.pairs, time_s, new) | (self.arcs.doubted[satellite] > 0) & ~new
        self.time_s = self.arcs.seen_s[satellite] = time_s

        state, first = self.state, self.state.first_state[satellite]
        base_m, partials = self.mapping.toward(rays.lines.sight)
        white_m2, ray_m2 = noise.ray_variances_m2(partials[:, 0]) * factors[::3]
        rows, ray_m = np.arange(len(satellite)), np.sqrt(ray_m2)
        design = self._design(rays.lines.sight, partials)
        design[rows, first + AMBIGUITY] = design[rows, first + CLOCK] = 1
        design[rows, first + RAY] = ray_m
        innovation_m = phase_m - base_m - design @ state.mean
        spread, screened, moved = self._screen(design, innovation_m, white_m2, satellite, new, suspect)

        # One bad phase is only left out. A second in a row, or one with a jump between its two phases, is a slip.
        starting = new | (screened.rejected & suspect)
        self.arcs.doubted[satellite] = screened.rejected & ~suspect
        if starting.any():
            ambiguities = first[starting] + AMBIGUITY
            state.mean[ambiguities] += screened.centred_m[starting]
            state.free(ambiguities)
            spread[rows[starting], ambiguities] += FREE_M2
        tested = ~screened.loose
        if np.count_nonzero(tested) < _FEWEST_ARCS:
            state.suspect_move()
        state.correct(design, spread, screened)
        moved |= state.accept_move(_LEAST_MOVE_M, _MOVE_CHI_SQUARED)

        precision = screened.precision * tested
        self.noise.learn(self._slopes(first, screened, precision, np.array([white_m2, walk_m2, clock_m2])), elapsed_s)
        ray = state.mean[first + RAY]
        residual_m = ray_m * ray + white_m2 * screened.surprise * np.sqrt(precision)
        others, beyond_zenith = partials[:, 1:], slice(SHAPE.start, GRADIENT.stop)
        variance_m2 = white_m2 + ray_m2 + np.vecdot(others @ state.covariance[beyond_zenith, beyond_zenith], others)
        delay_m = base_m + partials @ state.mean[AIR] + residual_m
        return Outcome(tested | starting, tested, screened.rejected, delay_m, np.sqrt(variance_m2), residual_m, moved)

    def _slopes(self, first: Integers, screened: Screened, precision: Array, added_m2: Array) -> Array:
        """Return how each learned factor should change. `added_m2` is the white noise, the walk and the clock's."""
        excess = np.minimum(screened.surprise**2, _LARGEST_SQUARE) - 1
        quick = added_m2 * (precision * excess)
        # An outlier counts too, or a satellite that is noisier than assumed would only be shut out.
        quick[1:] += screened.rejected * (_LARGEST_SQUARE / 2) * (added_m2[1:] > added_m2[0])
        # The slow errors are in standard deviations, so their mean squares should be one.
        states = first + np.array([[RAY], [DRIFT]])
        squares = self.state.mean[states] ** 2 + self.state.covariance[states, states]
        return np.concatenate([quick, np.minimum(squares - 1, _LARGEST_SQUARE) * (precision > 0)])

    def take_codes(self, rays: Rays, code_m: Array) -> None:
        """Take in pseudoranges, less their modelled ranges."""
        base_m, partials = self.mapping.toward(rays.lines.sight)
        design = self._design(rays.lines.sight, partials)
        spread = design @ self.state.covariance
        covariance_m2 = spread @ design.T + np.diag(noise.code_variance_m2(rays.pairs.satellite, partials[:, 0]))
        innovation_m, none = code_m - base_m - design @ self.state.mean, np.zeros(len(code_m), bool)
        screened = screen(innovation_m, covariance_m2, rays.pairs.bands, none, _CODE_OUTLIER)
        self.state.correct(design, spread, screened)

    def _design(self, sight: Array, partials: Array) -> Array:
        design = np.zeros((len(sight), len(self.state.covariance)))
        design[:, POSITION], design[:, AIR] = -sight, partials
        design[:, LIFT] = design[:, POSITION.stop - 1]
        return design

    def _set_satellite_noise(self, rays: Rays, walk_factor: Array, drift_factor: Array) -> Array:
        """Set how fast each range error changes, and return the learned part of its walk in m²/s."""
        satellite, on_l5 = rays.pairs.satellite, rays.pairs.signals[:, 1] // PER_BAND == 5
        walk_m2_s, drift_m_s = noise.satellite_errors(satellite, rays.states.source, on_l5, rays.offset_unknown)
        walk_m2_s *= walk_factor
        self.arcs.walk_m2_s[satellite] = walk_m2_s + rays.lines.yaw_uncertain * (noise.YAW_WALK_M**2 / noise.HOUR_S)
        self.arcs.drift_m_s[satellite] = drift_m_s * np.sqrt(drift_factor)
        return walk_m2_s

    def _renew_arcs(self, time_s: float, rays: Rays) -> Flags:
        """Drop the arcs that have ended, add those that begin, and tell which rays need a new ambiguity."""
        state, arcs, satellite = self.state, self.arcs, rays.pairs.satellite
        keep = arcs.seen_s[state.satellites] >= time_s - self._longest_gap_s
        absent = (state.first_state[satellite] < 0) | (arcs.seen_s[satellite] < time_s - self._longest_gap_s)
        if absent.any() or not keep.all():
            state.set_arcs(keep, satellite[absent])
            arcs.clock_known_s[satellite[absent]] = -1
        new: Flags = absent | (arcs.since_s[satellite] != rays.pairs.since_s)
        arcs.since_s[satellite] = rays.pairs.since_s
        if (stepped := (rays.step_m != 0) & ~new).any():
            # The ambiguity takes the step and the old source's clock error, so that the phase sees no jump.
            first = state.first_state[satellite[stepped]]
            state.pour(first + CLOCK, first + AMBIGUITY, np.ones(len(first)))
            state.mean[first + AMBIGUITY] -= rays.step_m[stepped]
            arcs.clock_known_s[satellite[stepped]] = -1
        return new

    def _predict(self, time_s: float, rays: Rays, clock_factor: Array) -> Array:
        """Step to this epoch, and return the variance that each ray's clock error has gained."""
        state, arcs, elapsed_s = self.state, self.arcs, time_s - self.time_s
        rate_memory_s = noise.ZTD_RATE_MEMORY_S
        rate_held_s = np.array([-rate_memory_s * math.expm1(-elapsed_s / rate_memory_s)])
        state.pour(slice(ZTD_RATE, ZTD_RATE + 1), slice(ZTD, ZTD + 1), rate_held_s)
        state.pour(of_arcs(DRIFT), of_arcs(AMBIGUITY), arcs.drift_m_s[state.satellites] * elapsed_s)

        memory_s = np.full(len(state.covariance), np.inf)
        memory_s[LIFT], memory_s[SHAPE] = noise.LIFT_MEMORY_S, noise.SHAPE_MEMORY_S
        memory_s[GRADIENT], memory_s[ZTD_RATE] = noise.GRADIENT_MEMORY_S, rate_memory_s
        memory_s[of_arcs(RAY)], memory_s[of_arcs(DRIFT)] = noise.RAY_MEMORY_S, noise.DRIFT_MEMORY_S
        factor = np.exp(-elapsed_s / memory_s)
        variance = 1 - factor * factor
        variance[POSITION] = variance[ZTD] = elapsed_s / noise.HOUR_S
        variance[:COMMON] *= self._common_sigmas(float(state.mean[ZTD])) ** 2
        # Over a long gap, fronts pass.
        variance[ZTD] += min(noise.ZTD_FIRST_SIGMA_M * elapsed_s / (8 * noise.HOUR_S), noise.ZTD_FIRST_SIGMA_M) ** 2
        variance[of_arcs(AMBIGUITY)] = arcs.walk_m2_s[state.satellites] * elapsed_s
        clocks = state.first_state[rays.pairs.satellite] + CLOCK
        factor[clocks], clock_m2 = self._clock_errors(time_s, rays.pairs.satellite, rays.states)
        clock_m2 *= clock_factor
        variance[clocks] = clock_m2
        state.decay(factor, variance)
        return clock_m2

    def _clock_errors(self, time_s: float, satellite: Integers, states: States) -> tuple[Array, Array]:
        """Return how much of each clock's error stays, and what is added.

        The error is a random walk that is tied to zero at the clock's last sample, and at its next if that is known.
        """
        same = self.arcs.clock_known_s[satellite] == states.clock_known_s
        self.arcs.clock_known_s[satellite] = states.clock_known_s
        start_s = np.where(same, self.arcs.seen_s[satellite], states.clock_known_s)
        walked_s = np.maximum(time_s - start_s, 0)
        stays = np.maximum(1 - walked_s / (states.clock_next_s - start_s), 0)
        return stays * same, states.clock_noise_m2_s * walked_s * stays

    def _screen(
        self, design: Array, innovation_m: Array, white_m2: Array, satellite: Integers, new: Flags, suspect: Flags
    ) -> tuple[Array, Screened, bool]:
        """Screen the phases. If many fail, see whether a move of the antenna explains them all."""
        group, limit = satellite // PER_SYSTEM, np.where(suspect, _SUSPECT, _OUTLIER)
        spread = design @ self.state.covariance
        covariance_m2 = spread @ design.T + np.diag(white_m2)
        screened = screen(innovation_m, covariance_m2, group, new, limit)
        rejected, old = np.count_nonzero(screened.rejected), np.count_nonzero(~new)
        if rejected >= max(3, 0.3 * old) and old - len(np.unique(group[~new])) >= 6:
            by_position = design[:, POSITION]
            loosened = screen(innovation_m, covariance_m2 + _MOVE_M2 * by_position @ by_position.T, group, new, limit)
            if np.count_nonzero(loosened.rejected) <= 0.1 * old:
                self.state.free(POSITION, _MOVE_M2)
                return design @ self.state.covariance, loosened, True
        return spread, screened, False

    def save(self) -> Saved:
        """Return everything."""
        parts = {"state": self.state.save(), "arcs": self.arcs.save(), "noise": self.noise.save()}
        return {"times_s": np.array([self.time_s, self.mapped_s])} | nest(mapping=self.mapping.save(), **parts)

    @classmethod
    def restore(cls, saved: Saved, longest_gap_s: float) -> "Filter":
        """Undo `save`."""
        restored = cls(Mapping.restore(part_of(saved, "mapping")), 0.0, longest_gap_s, None)
        restored.time_s, restored.mapped_s = saved["times_s"].tolist()
        restored.state = State.restore(part_of(saved, "state"))
        restored.arcs.restore(part_of(saved, "arcs"))
        restored.noise.restore(part_of(saved, "noise"))
        return restored
