version: 1
description: USRP X410
args: type=x4xx,product=x410
tuning_hz: [1e6, 7.2e9]
overrange_hz: 8e9
rates_hz: [500e6, 491.52e6, 250e6, 245.76e6]
bandwidth_hz: 400e6
antenna: RX1
gain_db: 45
uhd: "4.1"
channels: 4
timekeepers: 1
fixed_filter: true
images:
  - name: X4_200
    rates_hz: [250e6, 245.76e6]
    channels: 4
    link_gbps: 10
    addresses: [192.168.10.2, 192.168.11.2, 192.168.12.2, 192.168.13.2]
    decimates: true
    replay: true
  - name: UC_200
    rates_hz: [250e6, 245.76e6]
    channels: 4
    link_gbps: 100
    addresses: [192.168.20.2]
    decimates: true
    replay: true
  - name: CG_400
    rates_hz: [500e6, 491.52e6]
    channels: 4
    link_gbps: 100
    addresses: [192.168.10.2, 192.168.20.2]
    decimates_from_4_11: true
