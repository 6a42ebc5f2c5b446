"""The formats of logs that are told from their content."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from posebound.io.formats import Format
from posebound.io.logs.formats import (
    arduino_dw1000,
    crazyflie,
    dwm1001,
    makerfabs,
    marvelmind,
    pozyx,
    qorvo,
    ros_csv,
    ublox,
)
from posebound.io.logs.frames import Frame
from posebound.io.tables.decoding import Text
from posebound.io.tables.reader import Table

FORMATS: tuple[Format[Callable[[Text], Table | Iterator[Frame]]], ...] = (
    dwm1001.FORMAT,
    qorvo.FORMAT,
    arduino_dw1000.FORMAT,
    makerfabs.ESP32_UWB,
    makerfabs.MAUWB,
    ublox.FORMAT,
    marvelmind.NEWER,
    marvelmind.OLDER,
    crazyflie.FORMAT,
    pozyx.FORMAT,
    ros_csv.FORMAT,
)
