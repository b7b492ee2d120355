from iri_gateway.cli import main

main(prog_name="iri-gateway")
