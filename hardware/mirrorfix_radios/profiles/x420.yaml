version: 1
description: USRP X420
args: type=x4xx,product=x420
tuning_hz: [2.2e9, 20e9]  # it tunes down to 10 MHz, where it is only 200 MHz wide
rates_hz: [1250e6, 491.52e6, 250e6, 245.76e6]
bandwidth_hz: 1000e6
antenna: RX1
gain_db: 45
uhd: "4.10"
channels: 2
timekeepers: 2
fixed_filter: true
images:
  - name: X4_1000
    rates_hz: [1250e6, 491.52e6, 250e6, 245.76e6]
    channels: 2
    link_gbps: 10
    addresses: [192.168.10.2, 192.168.11.2, 192.168.12.2, 192.168.13.2]
    decimates_from_4_11: true
    replay: true
  - name: CG_1000
    rates_hz: [1250e6, 491.52e6, 250e6, 245.76e6]
    channels: 2
    link_gbps: 100
    addresses: [192.168.10.2, 192.168.20.2]
    decimates_from_4_11: true
    replay: true
  - name: X4_200
    rates_hz: [250e6, 245.76e6]
    channels: 2
    link_gbps: 10
    addresses: [192.168.10.2, 192.168.11.2, 192.168.12.2, 192.168.13.2]
    decimates: true
    replay: true
  # These two come with UHD 4.11. Their rates are taken to be the radio's own that fit 400 MHz.
  - name: X4_400
    rates_hz: [491.52e6, 250e6, 245.76e6]
    channels: 2
    link_gbps: 10
    addresses: [192.168.10.2, 192.168.11.2, 192.168.12.2, 192.168.13.2]
    decimates_from_4_11: true
    replay: true
  - name: CG_400
    rates_hz: [491.52e6, 250e6, 245.76e6]
    channels: 2
    link_gbps: 100
    addresses: [192.168.10.2, 192.168.20.2]
    decimates_from_4_11: true
    replay: true
