"""Rounds of ranges, as each stock firmware prints them. A round maps anchors to centimetres."""

import json

PLACES = {1: (0.3, 0.2, 2.0), 2: (5.8, 0.3, 2.2), 3: (5.7, 3.9, 1.9), 4: (0.2, 3.8, 2.4)}


def _place(anchor):
    return "{:.2f},{:.2f},{:.2f}".format(*PLACES[anchor])


def les(number, ranges):
    anchors = "".join(f"{n:04X}[{_place(n)}]={cm / 100:.2f} " for n, cm in ranges.items())
    return anchors + "le_us=2576 est[2.57,1.98,-1.68,100]" * (len(ranges) > 2) + "\r\n"


def lec(number, ranges):
    anchors = "".join(
        f",AN{slot},{n:04X},{_place(n)},{cm / 100:.2f}"
        for slot, (n, cm) in enumerate(ranges.items())
    )
    return f"DIST,{len(ranges)}{anchors}" + ",POS,2.55,2.01,1.71,98" * (len(ranges) > 2) + "\r\n"


def cli_json(number, ranges):
    results = [{"Addr": f"0x{n:04x}", "Status": "Ok", "D_cm": cm} for n, cm in ranges.items()]
    return f'{{"Block":{number}, "results":{json.dumps(results, separators=(",", ":"))}}}\r\n'


def cli_text(number, ranges):
    measurements = ";".join(
        f'\r\n [mac_address=0x{n:04x}, status="SUCCESS", distance[cm]={cm}, RSSI[dBm]=-62.0]'
        for n, cm in ranges.items()
    )
    head = f"session_handle=1, sequence_number={number}, block_index={number}"
    return f"SESSION_INFO_NTF: {{{head}, n_measurements={len(ranges)}{measurements}}}\r\n"


def mauwb(number, ranges, tag=7):
    slots = ",".join(str(ranges.get(n, 0)) for n in range(8))
    anchors = ",".join(str(n if n in ranges else -1) for n in range(8))
    mask = sum(1 << n for n in ranges)
    return f"AT+RANGE=tid:{tag},mask:{mask:02X},seq:{number},range:({slots}),ancid:({anchors})\r\n"


def lps(number, ranges):
    return "".join(f"distance {n}: {10 * cm:5d}mm\r\n" for n, cm in ranges.items())


def uci(number, ranges, status="Ok (0x0)"):
    measurements = "".join(
        f"        # Measurement {slot}:\n"
        f"            status:             {status}\n"
        f"            mac address:        00:{n:02x} hex\n"
        f"            distance:           {cm}.0 cm\n"
        f"            AoA azimuth:        0.0 deg\n"
        for slot, (n, cm) in enumerate(ranges.items(), 1)
    )
    return (
        f"# Ranging Data:\n        sequence n:         {number}\n"
        f"        ranging interval:   50 ms\n        n of measurement:   {len(ranges)}\n"
        f"{measurements}\n"
    )


def pairs(taps):
    return [(int(tap.real), int(tap.imag)) for tap in taps]


def uci_diagnostics(number, responses):
    """A frame that was sent, and then each peer's, with the STS's window before the preamble's."""
    text = f"# Ranging Diagnostic Data:\n        Sequence n:     {number}\n"
    frame = "        # Ranging Diag. Report {}:\n     Message id:    {}\n     Action:        {}\n"
    text += frame.format(0, "RangingInitiation", "Tx")
    for slot, taps in enumerate(responses, 1):
        text += frame.format(slot, "RangingResponse", "Rx") + "            # CIR Report:\n"
        for index, (kind, window) in enumerate((("1", taps[::-1]), ("SegmentType.Ipatov", taps))):
            own = pairs(window)
            text += (
                f"      # CIR {index}:\n        segment type: {kind}\n"
                f"        n_samples :   {len(own)}\n        window (i,q): {own[:4]}\n"
                f"            {own[4:8]}\n            {own[8:12]}\n            {own[12:]} \n"
            )
    return text


def uci_dump(responses, indent=4):
    def report(kind, action, fields):
        return {"report_n": 0, "fields": fields, "msg_id": kind, "action": action}

    def diagnostics(number, taps):
        window = {"segment_type": 0, "n_samples": len(taps), "samples": pairs(taps)}
        reports = [report(0, 1, []), report(1, 0, [{"cfo": 1.5}, {"cir": [window]}])]
        return {"session_handle": 1, "sequence_n": 2 * number, "n_reports": 2, "reports": reports}

    return json.dumps([diagnostics(*each) for each in enumerate(responses)], indent=indent)


PRINTERS = {each.__name__: each for each in (les, lec, cli_json, cli_text, mauwb, lps, uci)}
