"""Two controllers' processes, one on Ryu and one on os-ken, that share a real PostgreSQL."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.deployment import Deployment
from benchmarks.switches import MASTER, SLAVE, SimulatedNetwork
from embedding.substrate import links_along
from mininet_topos.errors import wait_until
from survnet.client import Client, Refusal
from tests.certificates import make_certificates
from tests.postgres import postgres, postgres_url  # noqa: F401
from tests.test_deployment import WIRING, lab

pytestmark = pytest.mark.slow

TOKEN, READER = "a" * 32, "b" * 32


def until(holds, what):
    wait_until(holds, 90, what)


def client_of(controller, token):
    authority = controller.config.parent.with_name("authority.pem")
    return Client(f"https://{controller.api}", token, str(authority))


class Pair:
    def __init__(self, first, second, switches):
        self.controllers, self.switches = (first, second), switches

    def settle(self):
        """Return the leader and the standby, once every switch knows them as such."""
        found = []

        def is_settled():
            for leader, standby in (self.controllers, self.controllers[::-1]):
                found[:] = leader, standby
                if leader.is_ready_as("leader") and standby.is_ready_as("standby"):
                    wanted = (leader.health()["term"], {leader.port: MASTER, standby.port: SLAVE})
                    return all(its == wanted for its in self.switches.do(self._roles))
            return False

        until(is_settled, "a leader and a standby")
        return found

    def _roles(self):
        return [
            (switch.generation, {port: its.role for port, its in switch.sessions.items()})
            for switch in self.switches.switches.values()
        ]


@pytest.fixture
def pair(tmp_path, postgres_url):  # noqa: F811
    (tokens := tmp_path / "tokens").write_text(f"ada read-write {TOKEN}\nbob read-only {READER}\n")
    settings = {"state": postgres_url, "api_tokens_file": tokens, "lease_seconds": 3}
    files = make_certificates(tmp_path)
    settings |= {"api_cert": files["ctl_cert"], "api_key": files["ctl_privkey"]}
    settings["api_ca"] = files["ca_certs"]
    both = [
        Deployment(tmp_path / way, WIRING, way, hold_down=0.2, max_hold_down=0, **settings)
        for way in ("ryu-manager", "os-ken")
    ]
    for controller in both:
        controller.client = client_of(controller, TOKEN)
    with both[0], both[1], SimulatedNetwork(WIRING, [its.port for its in both]) as switches:
        yield Pair(*both, switches)
    for controller in both:
        assert "Traceback" not in controller.log.read_text()
    assert switches.errors == 0


def shown(controller, name="lab"):
    return controller.client.call("GET", f"/v1/networks/{name}")


def names(controller):
    return [its["name"] for its in controller.client.call("GET", "/v1/networks")["networks"]]


def is_home(controller):
    network = shown(controller)
    return (network["state"], network["active"], network["home"]) == ("protected", "primary", None)


def test_a_standby_takes_over_from_a_leader_that_is_stopped_cut_off_or_killed(pair, postgres):  # noqa: F811
    leader, standby = pair.settle()
    switches = pair.switches
    leader.wait_until_ready()

    # A standby passes changes on with the caller's token, and shows them at once.
    added = standby.client.call("POST", "/v1/networks", lab())
    assert shown(standby)["embedding"] == added["embedding"]
    assert shown(standby)["history"][0]["by"] == "ada"
    for token, status in ((TOKEN, 409), (READER, 403)):
        with pytest.raises(Refusal) as refusal:
            client_of(standby, token).call("POST", "/v1/networks", lab())
        assert refusal.value.status == status
    assert standby.health()["leader"] == f"https://{leader.api}"
    assert set(switches.writers) == {leader.port}

    # A link fails while the leader is stopped. It wakes with that news, and a client's request.
    link = next(iter(links_along(added["active_paths"][0]["nodes"])))
    pair.settle()
    leader.process.send_signal(signal.SIGSTOP)
    switches.set_link(link, up=False)
    a, b = switches.switches["a"], switches.switches["b"]
    b.generation = ahead = b.generation + 10**9  # As after a database with a fast clock.
    with ThreadPoolExecutor(1) as pool:
        late = pool.submit(leader.client.call, "POST", "/v1/networks", lab("late", 2))
        try:
            until(lambda: standby.is_ready_as("leader"), "the takeover")
            switches.do(switches.writers.clear)
        finally:
            leader.process.send_signal(signal.SIGCONT)
        assert late.result()["name"] == "late"
    until(lambda: shown(standby)["home"], "a stand-in")
    assert "link-down" in [
        its["kind"] for its in standby.client.call("GET", "/v1/events")["events"]
    ]
    assert (pair.settle(), set(switches.writers)) == ([standby, leader], {standby.port})
    leader, standby = standby, leader
    assert leader.health()["term"] > ahead
    switches.set_link(link, up=True)
    until(lambda: is_home(leader) and is_home(standby), "the network to go home")

    # A switch that restarts gets its rules and the term. One that a copy's leader took is left.

    def restart():
        a.restart()
        b.hang_up()
        b.generation += 10**9

    switches.do(restart)
    until(lambda: leader.client.call("GET", "/v1/switches/left-alone")["switches"], "a refusal")
    assert "outside this database" in leader.log.read_text()
    standby.client.call("POST", "/v1/switches/b/adopt")
    leader, standby = pair.settle()
    until(lambda: is_home(leader) and is_home(standby), "the rules to be back")

    # Without the database nobody leads. Reads go on, and tell of a failure.
    postgres.stop()
    until(lambda: leader.health()["role"] == "standby", "the lease to lapse")
    changes = switches.changes
    switches.set_link(link, up=False)
    with ThreadPoolExecutor(2) as pool:
        for removal in [
            pool.submit(its.client.call, "DELETE", "/v1/networks/late") for its in pair.controllers
        ]:
            assert removal.exception().status == 503
            assert "nothing was changed" in str(removal.exception())
    for controller in pair.controllers:
        until(lambda its=controller: shown(its)["state"] == "degraded", "the failure to show")
        assert (controller.health()["store"], controller.health()["in_sync"]) == ("failing", False)
    assert switches.changes == changes
    postgres.start()
    leader, standby = pair.settle()
    until(lambda: shown(leader)["home"], "a stand-in")
    switches.set_link(link, up=True)
    until(lambda: is_home(leader) and is_home(standby), "the network to go home")

    # A change that is answered has no program left that lingers, so the tables are now at rest.
    standby.client.call("DELETE", "/v1/networks/late")
    standby.client.call("PUT", "/v1/networks/lab", lab(bandwidth=7))
    leader, standby = pair.settle()
    changes = switches.changes
    leader.kill()
    until(lambda: standby.is_ready_as("leader"), "the takeover")
    assert (names(standby), is_home(standby), switches.changes) == (["lab"], True, changes)
