"""`mirrorfix bridge`"""

import logging
from contextlib import ExitStack
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mirrorfix.errors import MirrorfixError
from mirrorfix_app.host.stopping import until_stopped
from mirrorfix_app.options.net import DEFAULT_DELAYS, DEFAULT_POSITIONS, Delays, Keys, Positions

if TYPE_CHECKING:
    from mirrorfix.net import Subscriber
    from mirrorfix_app.bridge.link import Link

log = logging.getLogger(__name__)

# While no fix comes, the links are looked at this often. Odometry should not wait as long.
_IDLE_S, _IDLE_WITH_ODOMETRY_S = 0.05, 0.01


class Payload(str, Enum):
    json = "json"
    omlox = "omlox"


class ProviderId(str, Enum):
    tag = "tag"
    eui64 = "eui64"


def _pem(text: str) -> Any:
    return typer.Option(metavar="PEM", help=text, rich_help_panel="TLS")


def _robot(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Robots")


def bridge(
    site: Annotated[
        Path | None, typer.Argument(metavar="SITE", help="The site file, for its `frames`.")
    ] = None,
    mqtt: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The broker: mqtt://HOST:PORT, or mqtts:// for TLS."),
    ] = None,
    ros2: Annotated[
        bool, _robot(None, "Publish ok fixes as PoseWithCovarianceStamped.", "--ros2")
    ] = False,
    mavlink: Annotated[
        str | None,
        _robot(
            "URL",
            "Send one tag's ok fixes to an autopilot: udpout:HOST:PORT, udpin:HOST:PORT, "
            "tcp:HOST:PORT, or a serial port as DEVICE,BAUD.",
        ),
    ] = None,
    frame: Annotated[
        str | None,
        _robot("NAME", "One of the site's frames. Default: map for ROS 2, and ned for MAVLink."),
    ] = None,
    tags: Annotated[
        list[str] | None, typer.Option("--tag", metavar="NAME", help="Only this tag. Repeatable.")
    ] = None,
    tag_offset: Annotated[
        str | None, _robot("AHEAD,LEFT", "Where the tag is from the robot's base, in metres.")
    ] = None,
    odom_topic: Annotated[
        str | None, _robot("TOPIC", "With --ros2, take this nav_msgs/Odometry to the solver.")
    ] = None,
    delays: Delays = DEFAULT_DELAYS,
    positions: Positions = DEFAULT_POSITIONS,
    keys: Keys = None,
    prefix: Annotated[
        str,
        typer.Option(
            metavar="TOPIC", help="Fixes go to TOPIC/position/TAG, or in ROS 2 to /TOPIC/TAG/pose."
        ),
    ] = "mirrorfix",
    payload: Annotated[
        Payload,
        typer.Option(
            "--format",
            help="Every fix as it is, or the ok ones as omlox locations, on an omlox hub's topic.",
        ),
    ] = Payload.json,
    source: Annotated[
        str, typer.Option(metavar="ID", help="The omlox hub's id for this site's zone.")
    ] = "mirrorfix",
    provider_id: Annotated[
        ProviderId,
        typer.Option(
            help="How omlox names a tag: as it is, or a 64-bit address as DE:CA:00:00:00:00:00:01."
        ),
    ] = ProviderId.tag,
    zones: Annotated[
        bool, typer.Option("--zones", help="Send zone events too, to TOPIC/zone/TAG.")
    ] = False,
    client_id: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The bridge's name at the broker. Default: a random one."),
    ] = None,
    qos: Annotated[int, typer.Option(min=0, max=2, help="MQTT's quality of service.")] = 0,
    retain: Annotated[
        bool, typer.Option("--retain", help="Have the broker keep each topic's last message.")
    ] = False,
    ca_file: Annotated[Path | None, _pem("The broker's authority, if not a system one.")] = None,
    cert_file: Annotated[Path | None, _pem("A client certificate.")] = None,
    key_file: Annotated[Path | None, _pem("The client certificate's key.")] = None,
) -> None:
    """Republish a solver's positions to an MQTT broker, to ROS 2, or to an autopilot.

    A broker's credentials come from MIRRORFIX_MQTT_USERNAME and MIRRORFIX_MQTT_PASSWORD.
    """
    if mqtt is None and mavlink is None and not ros2:
        raise MirrorfixError("there is nowhere to send; give --mqtt URL, --ros2 or --mavlink URL")
    if odom_topic is not None and not ros2:
        raise MirrorfixError("--odom-topic is a topic of ROS 2; add --ros2")
    if tag_offset is not None and mavlink is None and not ros2:
        raise MirrorfixError("--tag-offset goes with --ros2 or --mavlink")
    eui64 = provider_id is ProviderId.eui64
    if eui64 and payload is not Payload.omlox:
        raise MirrorfixError("--provider-id is for omlox; add --format omlox, or leave it out")
    with until_stopped(), ExitStack() as stack:
        from mirrorfix.net import Subscriber
        from mirrorfix_app.bridge.address import Address
        from mirrorfix_app.bridge.broker import Broker
        from mirrorfix_app.bridge.formats import Format
        from mirrorfix_app.bridge.mqtt import MqttLink
        from mirrorfix_app.bridge.robot import Robot

        robot = Robot.of(site, frame, tags or (), tag_offset)
        links: list[Link] = []
        stack.callback(_close, links)
        if mqtt is not None:
            address = Address.parse(mqtt, ca_file, cert_file, key_file)
            form = Format(prefix, source if payload is Payload.omlox else None, eui64)
            shown_in = robot.frame()
            broker = Broker(address, qos=qos, retain=retain, client_id=client_id)
            links.append(MqttLink(broker, form, shown_in))
        if mavlink is not None:
            links.append(robot.mavlink(mavlink))
        if ros2:
            links.extend(robot.ros2(prefix, odom_topic, delays, keys))
        topics = ("position", "zone") if zones else ("position",)
        with Subscriber(positions, topics=topics, tags=robot.tags, keys=keys) as subscriber:
            _relay(subscriber, links, _IDLE_WITH_ODOMETRY_S if odom_topic else _IDLE_S)


def _close(links: "list[Link]") -> None:
    for link in links:
        link.close()


def _relay(subscriber: "Subscriber", links: "list[Link]", idle_s: float) -> None:
    from mirrorfix_app.bridge.poses import is_sound

    has_warned = False
    while True:
        for link in links:
            link.pump()
        if (received := subscriber.receive_with_json(idle_s)) is None:
            continue
        if is_sound(received[0]):
            for link in links:
                link.take(*received)
        elif not has_warned:
            has_warned = True
            log.warning("skipping messages whose places do not have two or three coordinates")
