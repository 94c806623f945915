"""Tries each device of a rig in turn. One that fails does not keep the others from being tried."""

import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hil.cameras.stream import CameraStream
from hil.faults import DeviceFault, Fault, FaultLog
from hil.lamps.bank import by_device
from hil.lamps.driver import FULL, LampSettings
from hil.rig.bench import Wiring, open_lamps
from hil.rig.calibrated import FILES, Calibrated
from hil.rig.meter import exposure_response, exposure_step_ms, frame_rate_hz, measure
from sim.common.errors import InputError

OK, NOTE, FAILED = "ok", "note", "FAILED"
_LEAST_BRIGHTENING_DN = 2.0
_MOST_STRAY_SHARE = 0.25  # of the lit level, with every lamp off
_SLOWEST_RATE_SHARE = 0.8  # of the rate asked for
_LEAST_FALL = 0.15  # of the picture's level, at a quarter of the exposure; a gamma of 2.2 gives 0.47
_LINEAR_EXPONENTS = (0.7, 1.3)
_STEP_TOLERANCE = 0.15


@dataclass(frozen=True)
class Finding:
    verdict: str
    subject: str
    detail: str


class _MonitorCamera:
    """The camera, for as long as it works."""

    def __init__(self, wiring: Wiring, stack: contextlib.ExitStack) -> None:
        self._camera: CameraStream | None = None
        try:
            camera = CameraStream(dataclasses.replace(wiring.rig.camera, reconnects=0), FaultLog(), wiring.system)
            stack.callback(camera.close)
            bits, rate_hz = camera.read().bits, frame_rate_hz(camera)
        except DeviceFault as fault:
            self.finding = Finding(FAILED, "camera", str(fault))
            return
        detail, asked_hz = f"{camera.mode}; {bits}-bit frames came at {rate_hz:.1f} a second", camera.settings.fps
        is_slow = rate_hz < _SLOWEST_RATE_SHARE * asked_hz
        self._camera = camera
        self.finding = (
            Finding(NOTE, "camera", f"{detail}, not the {asked_hz} asked for")
            if is_slow
            else Finding(OK, "camera", detail)
        )

    def check_exposure(self, on_table: np.ndarray | None) -> list[Finding]:
        """By its effect, since a camera can read back a setting that it does not obey."""
        if self._camera is None:
            return []
        try:
            return [_exposure_finding(self._camera, on_table)]
        except DeviceFault as fault:
            if fault.fault == Fault.REFUSED:
                return [Finding(NOTE, "exposure", f"not confirmed: {fault.detail}")]
            self._camera, self.finding = None, Finding(FAILED, "camera", str(fault))
            return []

    def look(self) -> np.ndarray | None:
        if self._camera is None:
            return None
        try:
            self._camera.discard_stale()
            return self._camera.read().pixels
        except DeviceFault as fault:
            self._camera, self.finding = None, Finding(FAILED, "camera", str(fault))
            return None


def check_devices(wiring: Wiring, on_table: np.ndarray | None) -> list[Finding]:
    """Nothing is reconnected here: a fault that a run would ride out is still worth knowing of."""
    findings, working, shining = [], [], []
    with contextlib.ExitStack() as stack:
        camera = _MonitorCamera(wiring, stack)
        for group in by_device(dataclasses.replace(lamp, reconnects=0) for lamp in wiring.rig.lamps):
            if group[0].driver == "operator":
                findings.append(Finding(NOTE, _subject(group), "set by the operator; not tried"))
                continue
            try:  # All go off before any is tried, so that each is seen alone.
                bank, _ = stack.enter_context(open_lamps(wiring, FaultLog(), group))
                device = bank.identify()
                bank.set({})
                working += [(lamp, bank, device) for lamp in group]
            except DeviceFault as fault:
                findings.append(Finding(FAILED, _subject(group), str(fault)))
        for lamp, bank, device in working:
            try:
                dark = camera.look()
                bank.set({lamp.name: FULL})
                lit = camera.look()
                bank.set({})
                findings.append(_light_finding(lamp, device, dark, lit, on_table))
                if findings[-1].verdict != FAILED:
                    shining.append((lamp, bank))
            except DeviceFault as fault:
                findings.append(Finding(FAILED, _subject([lamp]), str(fault)))
        for lamp, bank in shining[:1]:  # Failing that, the room's own light must do.
            try:
                bank.set({lamp.name: FULL})
            except DeviceFault as fault:
                findings.append(Finding(FAILED, _subject([lamp]), str(fault)))
        exposure = camera.check_exposure(on_table)
    return [camera.finding, *exposure, *findings]


def check_calibration(calibrated: Calibrated) -> Iterator[Finding]:
    parts = {"lens": "camera", "flat": "flat_field", "table": "projection", "lamps": "measured_directions"}
    for what in FILES:
        try:
            getattr(calibrated, parts[what])
        except InputError as error:
            yield Finding(FAILED, f"calibrate {what}", str(error))
        else:
            path = calibrated.found(what)
            lacking = _lamps_without_field(calibrated) if what == "lamps" and path else ""
            detail = f"{path}: no light field for {lacking}" if lacking else str(path or "not measured yet")
            yield Finding(OK if path and not lacking else NOTE, f"calibrate {what}", detail)


def _lamps_without_field(calibrated: Calibrated) -> str:
    measured = [lamp.name for lamp in calibrated.measured_directions.values() if lamp.light]
    return ", ".join(lamp.name for lamp in calibrated.rig.lamps if lamp.name not in measured)


def _subject(lamps: list[LampSettings]) -> str:
    return "lamp " + ", ".join(lamp.name for lamp in lamps)


def _exposure_finding(camera: CameraStream, on_table: np.ndarray | None) -> Finding:
    settings, response = camera.settings, exposure_response(camera, on_table)
    if response is None:
        reason = "the picture is too dark or saturated, or the camera has no exposure a quarter as long"
        return Finding(NOTE, "exposure", f"not confirmed: {reason}")
    (full_dn, _, quarter_dn), exponent = response
    detail = f"at a quarter of it the table goes from {full_dn:.0f} to {quarter_dn:.0f} of 255"
    if quarter_dn > (1 - _LEAST_FALL) * full_dn:
        return Finding(FAILED, "exposure", f"{detail}; the camera ignores the setting, or stays on automatic")
    notes = []
    if not _LINEAR_EXPONENTS[0] <= exponent <= _LINEAR_EXPONENTS[1]:
        notes.append("the picture is not linear: switch off the camera's gamma")
    if settings.driver == "v4l2" and not settings.subdevice:
        if (step_ms := exposure_step_ms(camera)) is None:
            notes.append("its unit is not confirmed, because a long exposure does not slow the frames")
        elif abs(step_ms / settings.exposure_step_ms - 1) > _STEP_TOLERANCE:
            wrong = f"its control counts in steps of {step_ms:.3g} ms, not {settings.exposure_step_ms:g}"
            return Finding(FAILED, "exposure", f"{wrong}; set exposure_step_ms = {step_ms:.3g} in [camera]")
    return Finding(NOTE if notes else OK, "exposure", "; ".join([detail, *notes]))


def _light_finding(
    lamp: LampSettings, device: str, dark: np.ndarray | None, lit: np.ndarray | None, on_table: np.ndarray | None
) -> Finding:
    subject = _subject([lamp])
    if dark is None or lit is None:
        return Finding(OK, subject, f"{device}; without the camera its light was not seen")
    before, after = measure(dark, on_table), measure(lit, on_table)
    detail = f"{device}; the table goes from {before.mean_dn:.0f} to {after.mean_dn:.0f} of 255"
    if after.mean_dn - before.mean_dn < _LEAST_BRIGHTENING_DN:
        advice = (
            before.advice if before.saturated > 0.5 else "check its power and channel, the lens cap and the exposure"
        )
        return Finding(FAILED, subject, f"{detail}; {advice}")
    is_stray = before.mean_dn > _MOST_STRAY_SHARE * after.mean_dn
    advice = after.advice or ("stray light fills the shadows: darken the room" if is_stray else "")
    return Finding(NOTE, subject, f"{detail}; {advice}") if advice else Finding(OK, subject, detail)
