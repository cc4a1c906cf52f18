# It samples the antenna directly, with no filter and no gain: put both in front of it.
version: 1
description: USRP X440
args: type=x4xx,product=x440
tuning_hz: [30e6, 4e9]
rates_hz: [1000e6, 500e6, 2000e6, 2048e6]
adc_rates_hz: [4e9, 4e9, 4e9, 4.096e9]
bandwidth_hz: 1600e6
antenna: RX1
uhd: "4.5"
channels: 8
timekeepers: 2
fixed_filter: true
images:
  - name: X4_400
    rates_hz: [500e6, 250e6]
    channels: 8
    link_gbps: 10
    addresses: [192.168.10.2, 192.168.11.2, 192.168.12.2, 192.168.13.2]
    replay: true
  - name: CG_400
    rates_hz: [500e6, 250e6]
    channels: 8
    link_gbps: 100
    addresses: [192.168.10.2, 192.168.20.2]
  - name: X4_1600
    rates_hz: [2048e6, 2000e6, 1000e6, 500e6, 250e6]
    channels: 2
    link_gbps: 10
    addresses: [192.168.10.2, 192.168.11.2, 192.168.12.2, 192.168.13.2]
    decimates_from_4_11: true
    replay: true
  - name: CG_1600
    rates_hz: [2048e6, 2000e6, 1000e6, 500e6, 250e6]
    channels: 2
    link_gbps: 100
    addresses: [192.168.10.2, 192.168.20.2]
    decimates_from_4_11: true
  - name: X4_200
    rates_hz: [250e6]
    channels: 8
    link_gbps: 10
    addresses: [192.168.10.2, 192.168.11.2, 192.168.12.2, 192.168.13.2]
    decimates: true
