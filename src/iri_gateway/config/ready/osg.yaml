# The Open Science Grid's registry: about 320 sites and 1,100 resources.
# Sites only declare their downtime there, so `up` means that nothing is declared.

name: Open Science Grid

facilities:
  # Ask for a site, such as osg/Nebraska-CMS: the whole grid is nearly never a yes.
  # Send no token. A known one would add people's e-mail addresses and phones to the answers.
  - id: osg
    name: Open Science Grid
    kind: osg
    url: https://topology.opensciencegrid.org
    # sites: [Nebraska-CMS, Georgia Tech]
