import contextlib
import errno
import io
import os

import pytest

from hil.faults import DeviceFault, Fault, FaultLog, explain_open_error
from hil.lamps.bank import LampBank
from hil.lamps.driver import LampSettings
from hil.lamps.korad import KoradSupply
from hil.operator import ConsoleOperator
from hil.rig.settings import read_rig
from hil.virtual.faults import Injector, parse_injection
from hil.virtual.supplies import KoradPsTwin, KoradTwin
from hil.virtual.twins import Twins
from tests.hil.rigs import eventually, shining, write_rig

SUPPLY = {"volts": 12.0, "amps": 2.0}


@pytest.fixture
def connect(tmp_path):
    """connect(*faults, left=, right=) gives a bank on twins, the twins and the log."""
    with contextlib.ExitStack() as stack:

        def connect(*faults, **changes):
            rig, log = read_rig(write_rig(tmp_path / "rig.toml", **changes)), FaultLog()
            twins = Twins(rig, [parse_injection(fault) for fault in faults], with_camera=False)
            stack.callback(twins.close)
            bank = LampBank(twins.wiring.rig.lamps, twins.room, log)
            stack.callback(bank.close)
            return bank, twins, log

        yield connect


@pytest.mark.parametrize(("driver", "half"), [("dmx", 0.5), ("korad", 0.25), ("scpi", 0.25), ("operator", 0.5)])
def test_levels_reach_the_lamp_and_others_go_off(connect, driver, half):
    bank, twins, _ = connect(left={"driver": driver, **SUPPLY})
    bank.set({"left": 128, "right": 255})
    assert shining(twins) == {"left": half, "right": 1}
    bank.set({"right": 255})
    assert shining(twins) == {"left": 0, "right": 1}


@pytest.mark.parametrize("driver", ["dmx", "scpi"])
def test_two_lamps_share_a_device(connect, driver):
    shared = {"driver": driver, "port": "shared", **SUPPLY}
    bank, twins, _ = connect(left=shared | {"channel": 1}, right=shared | {"channel": 2, "hold": [[7, 200]]})
    bank.set({"right": 255})
    assert shining(twins) == {"left": 0, "right": 1}
    bank.set({"left": 255})
    assert shining(twins) == {"left": 1, "right": 0}


def test_another_scpi_dialect_can_be_given(connect):
    commands = {"volts": "VOLT {volts}", "on": "OUTP 1", "select": "", "remote": ""}
    bank, twins, _ = connect(right={"driver": "scpi", "commands": commands})
    bank.set({"right": 255})
    assert shining(twins)["right"] == 1


@pytest.mark.parametrize("driver", ["dmx", "korad", "scpi"])
@pytest.mark.parametrize(
    ("injected", "fault"), [("unplug", Fault.UNPLUGGED), ("silence", Fault.SILENT), ("garbage", Fault.GARBAGE)]
)
def test_a_passing_fault_is_named_and_ridden_out(connect, driver, injected, fault):
    answers = "1-2" if (driver, injected) == ("korad", "silence") else "1"  # It is asked its name in two ways.
    bank, twins, log = connect(f"right={injected}@{answers}", right={"driver": driver, "timeout_s": 0.5})
    bank.set({"right": 255})
    assert log.faults[0].fault == fault and shining(twins)["right"] == 1


@pytest.mark.parametrize("driver", ["dmx", "korad", "scpi"])
def test_a_device_that_has_gone_mute_is_still_told_to_go_off(connect, driver, capsys):
    answers = 4 if driver == "korad" else 1
    left = {"driver": driver, "timeout_s": 0.5, "reconnects": 0, **SUPPLY}
    bank, twins, _ = connect(f"left=silence@{answers + 1}-", left=left)
    bank.set({"left": 255, "right": 255})
    assert [fault.fault for fault in bank.switch_off()] == [Fault.SILENT]
    assert shining(twins) == {"left": 0, "right": 0}
    assert "left may still be lit" in capsys.readouterr().err


def test_a_supply_that_reads_back_another_setting_is_never_switched_on(connect):
    bank, twins, _ = connect("right=repeat@3", right={"reconnects": 0})
    with pytest.raises(DeviceFault, match="VSET1 was set to 12.00, but reads 2.000"):
        bank.set({"right": 255})
    assert shining(twins)["right"] == 0


def test_a_supply_that_wants_newlines_is_recognised(connect, monkeypatch):
    monkeypatch.setattr("hil.virtual.twins.KoradTwin", KoradPsTwin)
    bank, twins, log = connect()
    bank.set({"right": 128})
    assert shining(twins)["right"] == 0.25 and "KA3005PS" in bank.identify()
    assert not bank.switch_off() and shining(twins)["right"] == 0 and not log.faults


@pytest.mark.parametrize("twin", [KoradTwin, KoradPsTwin])
@pytest.mark.parametrize("faults", [[], ["lamp=silence"]])
def test_a_supply_that_was_left_on_goes_off_before_its_kind_is_known(tmp_path, twin, faults):
    lamp = LampSettings(name="lamp", driver="korad", port="-", azimuth_deg=0, elevation_deg=20, **SUPPLY)
    with contextlib.closing(twin(tmp_path / "port", Injector(map(parse_injection, faults)))) as supply:
        supply.outputs[1].is_on = True
        with contextlib.closing(KoradSupply(supply.port, 9600, 0.3 if faults else 5, 0.02)) as driver:
            with pytest.raises(DeviceFault, match="silent") if faults else contextlib.nullcontext():
                driver.apply([(lamp, 0)])
            assert eventually(lambda: not supply.outputs[1].is_on, 5)


def test_a_port_in_use_is_called_busy(connect):
    _, twins, log = connect()
    with pytest.raises(DeviceFault, match="busy: another program"):
        LampBank(twins.wiring.rig.lamps, twins.room, log)


def test_a_want_of_permission_comes_with_its_cure(tmp_path):
    fault = explain_open_error(str(tmp_path), errno.EACCES)
    assert fault.fault == Fault.NO_PERMISSION and ("usermod -aG" in fault.detail or "udev rule" in fault.detail)


def test_the_operator_is_waited_for_but_not_for_ever(monkeypatch, capsys):
    reading, writing = os.pipe()
    with io.FileIO(reading) as keyboard:
        monkeypatch.setattr("sys.stdin", keyboard)
        operator = ConsoleOperator(patience_s=0.05)
        os.write(writing, b"ok\n")
        operator.ask("Move the lamp.", None)
        assert "Move the lamp. Then press Enter." in capsys.readouterr().err
        with pytest.raises(DeviceFault, match="nobody pressed Enter"):
            operator.ask("Again.", None)
        os.close(writing)
        with pytest.raises(DeviceFault, match="standard input is closed"):
            operator.ask("Again.", None)
