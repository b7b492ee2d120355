from uuid import NAMESPACE_URL, uuid5

from hypothesis import given
from hypothesis import strategies as st

from iri_gateway.model.ids import gateway_id
from iri_gateway.model.records import ObjectType


@given(st.sampled_from(ObjectType), st.text())
def test_an_id_is_the_documented_uuid(kind, source_id):
    documented = uuid5(NAMESPACE_URL, f"iri-gateway:alcf:{kind.value}:{source_id}")
    assert gateway_id("alcf", kind, source_id) == str(documented)
