"""The Ryu app: `ryu-manager ryu_apps.controller`. It only passes the switches' events on."""

import sys
from typing import Any, ClassVar

# isort: off
from ryu_apps.openflow import framework  # First, as it makes sockets and threads green.

# isort: on
from embedding import InputError
from ryu_apps.openflow.framework import handler, ofp_event, ofproto
from ryu_apps.runtime.startup import Runtime


class Survnet(framework.App):
    OFP_VERSIONS: ClassVar = [ofproto.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        try:
            self._runtime = Runtime(self.CONF)
        except InputError as error:
            print(f"survnet: {error}", file=sys.stderr)
            sys.exit(2)

    def start(self) -> None:
        super().start()
        self._runtime.start()

    def close(self) -> None:
        self._runtime.close()

    @handler.set_ev_cls(
        ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER]
    )
    def _state_changed(self, event: Any) -> None:
        self._runtime.switches.set_state(event.datapath, event.state == handler.MAIN_DISPATCHER)

    @handler.set_ev_cls(
        [
            ofp_event.EventOFPBarrierReply,
            ofp_event.EventOFPErrorMsg,
            ofp_event.EventOFPFlowStatsReply,
            ofp_event.EventOFPMeterFeaturesStatsReply,
            ofp_event.EventOFPPacketIn,
            ofp_event.EventOFPPortDescStatsReply,
            ofp_event.EventOFPPortStatus,
            ofp_event.EventOFPRoleReply,
        ],
        handler.MAIN_DISPATCHER,
    )
    def _message_arrived(self, event: Any) -> None:
        self._runtime.switches.receive(event.msg)
