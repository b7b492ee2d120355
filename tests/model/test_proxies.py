import os

import httpx
import pytest

from iri_gateway.model.proxies import UnusableProxy, proxy_for


@pytest.fixture
def choose(monkeypatch):
    def choose(url, **variables):
        monkeypatch.setattr(os, "environ", variables)
        return proxy_for(httpx.URL(url))

    return choose


@pytest.mark.parametrize(
    ("no_proxy", "exempt", "proxied"),
    [
        ("fd00:10:96::/112", "[fd00:10:96::a]", "[fd00:10:97::a]"),
        ("[fd00::]/64", "[fd00::a]", "10.0.0.1"),
        ("fd00::1", "[fd00:0::1]:8", "[fd00::2]"),
        ("[fd00::1]:8", "[fd00::1]:8", "[fd00::1]"),
        ("10.96.0.1/12", "10.100.0.1", "10.112.0.1"),
        ("10.0.0.1:8", "10.0.0.1:8", "10.0.0.1"),
        ("Lab.test", "a.lab.test", "slab.test"),
        ("lab.test", "lab.test.", "lab.test.x"),
        (".lab.test", "a.lab.test", "lab.test"),
        ("*.lab.test", "a.lab.test", "slab.test"),
        ("lab.test:443", "lab.test", "lab.test:8443"),
        ("http://a.test,https://b.test/", "b.test", "a.test"),
        ("[, ::/999 :,. a.test b.test", "b.test", "c.test"),
        ("", "localhost", "lab.test"),
        ("", "[::1]", "[::2]"),
    ],
)
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_no_proxy(choose, case, no_proxy, exempt, proxied):
    variables = {case("https_proxy"): "proxy.test:3128", case("no_proxy"): no_proxy}
    assert choose(f"https://{exempt}", **variables) is None
    assert choose(f"https://{proxied}", **variables).url == "http://proxy.test:3128"


def test_the_scheme_wins_over_all_and_lower_case_over_upper(choose):
    variables = {"ALL_PROXY": "a", "https_proxy": "b", "HTTPS_PROXY": "c", "HTTP_PROXY": ""}
    assert choose("http://lab.test", **variables).variable == "ALL_PROXY"
    proxy = choose("https://lab.test", **variables)
    assert (proxy.variable, proxy.url.host) == ("https_proxy", "b")


@pytest.mark.parametrize(
    "value",
    ["socks4://me:pw0@p", "ftp://me:pw0@p", "me:pw0", "http://me:pw0/@p", "a b", "p:99999", "://"],
)
def test_an_unusable_proxy_is_named_only_where_it_would_be_used(choose, value):
    with pytest.raises(UnusableProxy, match=r"^ALL_PROXY ") as raised:
        choose("https://lab.test", ALL_PROXY=value)
    assert "pw0" not in str(raised.value)
    assert choose("https://lab.test", ALL_PROXY=value, HTTPS_PROXY="good").url.host == "good"
    assert choose("https://lab.test", ALL_PROXY=value, NO_PROXY="x,*") is None
    assert choose("https://127.0.0.1", ALL_PROXY=value) is None
