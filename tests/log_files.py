"""Writes ranges as radios and ROS tools do, for the tests and benchmarks.

A writer takes epochs, each a mapping from an anchor's number to its range in whole centimetres, and gives lines.
"""

import json

UNIX = 1_700_000_000
PLACES = [(0, 0, 2.5), (8, 0, 0.5), (8, 6, 2.5), (0, 6, 0.5), (-4, 3, 1)]
HEX = ["0CA8", "1A02", "1E03", "9280", "DCAE"]
NUMBERS = ["0", "1", "2", "3", "4"]


def _place(anchor):
    return ",".join(f"{each:.2f}" for each in PLACES[anchor])


def les(epochs):
    for heard in epochs:
        yield (
            " ".join(f"{HEX[n]}[{_place(n)}]={cm / 100:.2f}" for n, cm in heard.items())
            + " le_us=29 est[3,2,1,9]"
        )


def lec(epochs):
    for heard in epochs:
        parts = (f",AN{k},{HEX[n]},{_place(n)},{cm / 100:.2f}" for k, (n, cm) in enumerate(heard.items()))
        yield f"DIST,{len(heard)}" + "".join(parts)


def qorvo(epochs):
    for number, heard in enumerate(epochs):
        yield f"SESSION_INFO_NTF: {{session_handle=1, sequence_number={number}, n_measurements={len(HEX)}"
        for n, name in enumerate(HEX):
            result = f'"SUCCESS", distance[cm]={heard[n]}, RSSI[dBm]=-66.5' if n in heard else '"RX_TIMEOUT"'
            yield f" [mac_address=0x{name}, status={result}]" + (";" if name != HEX[-1] else "}")


def qorvo_json(epochs):
    for number, heard in enumerate(epochs):
        results = [
            {"Addr": f"0x{name.lower()}", "Status": "Ok" if n in heard else "Err", "D_cm": heard.get(n, 77)}
            for n, name in enumerate(HEX)
        ]
        yield json.dumps({"Block": number, "results": results}, separators=(",", ":"))


def arduino(epochs):
    for heard in epochs:
        for n, name in enumerate(HEX):
            yield f"from: {name.lstrip('0')}\t Range: {heard.get(n, -37) / 100:.2f} m\t RX power: -75.00 dBm"


def makerfabs(epochs):
    for heard in epochs:
        yield json.dumps(
            {"links": [{"A": HEX[n].lstrip("0"), "R": str(cm / 100)} for n, cm in heard.items()]}
        )


def mauwb(epochs):
    for number, heard in enumerate(epochs):
        ranges, ids = ([*some, *[empty] * 8][:8] for some, empty in ((heard.values(), 0), (heard, -1)))
        yield f"AT+RANGE=tid:7,mask:0F,seq:{number},range:{tuple(ranges)},ancid:{tuple(ids)}".replace(" ", "")


def mauwb_old(epochs):
    for number, heard in enumerate(epochs):
        ranges = tuple(heard.get(n, 0) for n in range(8))
        yield f"AT+RANGE=tid:0,mask:0F,seq:{number},range:{ranges},rssi:{(-77.5,) * 8}".replace(" ", "")


def marvelmind(epochs):
    for number, heard in enumerate(epochs):
        pairs = "".join(f"{n},{cm / 100:.3f}," for n, cm in heard.items())
        yield f"{UNIX * 1000 + 100 * number},100,{5000 + 100 * number},9,3.000,-2.000,1.000,{pairs}"


def marvelmind_newer(epochs):
    yield "T2023_11_14__221319_900,user,1,C:\\maps\\new map.ini"
    for n in range(len(PLACES)):
        yield f"T2023_11_14__221319_950,user,41,18,{n},{_place(n)},0"
    for number, heard in enumerate(epochs):
        start = f"T2023_11_14__22132{number // 10}_{number % 10}00,user"
        pairs = "".join(f"{n},{f'{heard[n] / 100:.3f}' if n in heard else 'na'}," for n in range(len(PLACES)))
        yield f"{start},53"
        yield f"{start},41,132,9,{len(PLACES)},{pairs}107"
        yield f"{start},41,129,9,3.000,-2.000,1.000,2,na,107,0,na,na,na"


def crazyflie(epochs):
    yield "Timestamp,pm.vbat," + ",".join(f"ranging.distance{n}" for n in range(8))
    for number, heard in enumerate(epochs):
        yield f"{52_000 + 100 * number},3.9," + ",".join(str(heard.get(n, 0) / 100) for n in range(8))


def pozyx(epochs):
    names = (f"0x{name} Range,0x{name} Smoothed Range,0x{name} Velocity," for name in HEX)
    yield "Index,Time,Difference,Hz,AveHz," + "".join(names)
    for number, heard in enumerate(epochs):
        cells = (f"{heard[n] * 10 if n in heard else 'ranging-error'},1234,0.0," for n in range(len(HEX)))
        yield f"{number},{number / 10},0.1,10.0,10.0," + "".join(cells)


def _nanoseconds(number):
    return UNIX * 10**9 + number * 10**8


def nooploop(epochs):
    yield "%time,field.role,field.id,field.local_time," + ",".join(f"field.dis_arr{n}" for n in range(8))
    for number, heard in enumerate(epochs):
        yield f"{_nanoseconds(number)},2,1,5000," + ",".join(str(heard.get(n, 0) / 100) for n in range(8))


def nooploop_nodes(epochs):
    nodes = (f",field.nodes{k}.role,field.nodes{k}.id,field.nodes{k}.dis" for k in range(len(epochs[0])))
    yield "%time,field.role,field.id,field.local_time" + "".join(nodes)
    for number, heard in enumerate(epochs):
        yield f"{_nanoseconds(number)},2,1,5000" + "".join(f",1,{n},{cm / 100}" for n, cm in heard.items())


def rostopic(epochs):
    yield "%time,field.header.stamp,field.requester_id,field.responder_id,field.distance,field.distance_err"
    for number, heard in enumerate(epochs):
        for n, cm in heard.items():
            yield f"{_nanoseconds(number) + 7_000_000 * n},{_nanoseconds(number)},T1,{n},{cm / 100},0.1"


def bagpy_lists(epochs):
    lists = ",".join(f"{name}_{k}" for name in ("ids", "ranges") for k in range(len(NUMBERS)))
    yield f"Time,header.stamp.secs,header.stamp.nsecs,{lists}"
    for number, heard in enumerate(epochs):
        order = sorted(range(len(NUMBERS)), key=lambda n: heard.get(n, 0))
        cells = [*order, *(heard.get(n, 0) / 100 for n in order)]
        yield f"{UNIX + number},{UNIX + number // 10},{number % 10 * 10**8}," + ",".join(map(str, cells))


def plotjuggler(epochs):
    yield "__time,/uwb_0/range/header/stamp,/uwb_0/range/anchor_id,/uwb_0/range/distance_mm"
    for number, heard in enumerate(epochs):
        for n, cm in heard.items():
            yield f"{UNIX + number},{UNIX + number / 10:.6f},{n:.6f},{cm * 10:.6f}"
