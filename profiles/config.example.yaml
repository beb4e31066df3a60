# Which network gets which zone. A saved edit applies by itself; "zone check" finds mistakes.
# "zone list" shows the zones, and "zone switch home --remember" adds the network that you are on.

default: public

# The first entry that matches wins. All keys of an entry must hold, and a list means any of its items.
networks:
#  - connection: [Attic, Attic-5G]
#    zone: home
#  - connection: Wired connection 1
#    gateway-mac: 02:00:00:00:77:01
#    zone: work
#  - interface: tailscale0
#    zone: trusted
