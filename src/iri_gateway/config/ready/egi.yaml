# EGI's GOCDB, which has the sites of EGI and most of those of WLCG.
# Sites only declare their downtime there, so `up` means that nothing is declared.

name: EGI

facilities:
  # Ask for a site, such as egi/RAL-LCG2, or a service: egi/"HOST (TYPE)".
  - id: egi
    name: EGI
    kind: gocdb
    url: https://goc.egi.eu/gocdbpi/public
    # sites: [RAL-LCG2, CSCS-LCG2]
    # A WARNING means at risk, but probably working. It counts as degraded, unless:
    # status_map: {warning: up}
    # If its certificate is refused, name a bundle of the grid's authorities (IGTF):
    # tls: {ca_file: igtf-bundle.pem}
