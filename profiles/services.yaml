# The service catalogue. To add or replace one, use `services:` in /etc/zone/config.yaml or config.d/.
services:
  # What a network is made of
  ping: { description: Answer ping, icmp: [echo-request] }
  dhcp: { description: Hand out IPv4 addresses, ports: [67/udp] }
  dhcpv6: { description: Hand out IPv6 addresses, ports: [547/udp] }
  dhcpv6-client: { description: Be given an IPv6 address, ports: [546/udp], to: ["fe80::/64"] }
  dns: { description: Resolve names for others, ports: [53/tcp, 53/udp] }
  dns-over-tls: { description: Resolve names for others over TLS, ports: [853/tcp] }
  dns-over-quic: { description: Resolve names for others over QUIC, ports: [853/udp] }
  ntp: { description: Tell others the time, ports: [123/udp] }
  ptp: { description: Precision clock synchronisation, ports: [319-320/udp] }
  snmp: { description: Answer SNMP queries, ports: [161/tcp, 161/udp] }
  snmptrap: { description: Receive SNMP alerts, ports: [162/tcp, 162/udp] }
  syslog: { description: Receive logs, ports: [514/udp] }
  syslog-tls: { description: Receive logs over TLS, ports: [6514/tcp] }
  bgp: { description: Exchange routes with BGP peers, ports: [179/tcp] }
  iperf3: { description: Throughput tests, ports: [5201/tcp, 5201/udp] }

  # Finding devices, and being found
  mdns:
    {
      description: "Names under .local (Avahi, Bonjour)",
      ports: [5353/udp],
      to: [224.0.0.251, "ff02::fb"],
      replies: [5353/udp],
    }
  llmnr: { description: Answer Windows name look-ups, ports: [5355/tcp], includes: [llmnr-client] }
  llmnr-client:
    { description: Look up Windows names, ports: [5355/udp], to: [224.0.0.252, "ff02::1:3"], replies: [5355/udp] }
  ssdp:
    {
      description: Find and announce UPnP devices,
      ports: [1900/udp],
      to: [239.255.255.250, "ff02::c", "ff05::c", "ff08::c", "ff0e::c"],
      replies: [1900/udp],
    }
  upnp-client: { description: Answers to searches for UPnP devices, replies: [1900/udp] }
  ws-discovery-client:
    {
      description: Find Windows hosts and WSD scanners,
      ports: [3702/udp],
      to: [239.255.255.250, "ff02::c"],
      replies: [3702/udp],
    }
  ws-discovery:
    { description: Be listed by Windows Explorer (wsdd), ports: [5357/tcp], includes: [ws-discovery-client] }
  netbios-ns: { description: NetBIOS names, ports: [137/udp], helpers: [netbios-ns] }
  slp: { description: Service Location Protocol, ports: [427/tcp, 427/udp] }
  scanner-discovery:
    {
      description: "Answers to Canon, Epson and SNMP device searches",
      replies: [161/udp, 3289/udp, 8610/udp, 8612/udp],
    }

  # Printing and scanning
  ipp: { description: Share printers (CUPS), ports: [631/tcp, 631/udp] }
  ipp-client: { description: Hear old CUPS servers announce printers, ports: [631/udp] }
  lpd: { description: Share printers with LPD clients, ports: [515/tcp] }
  sane: { description: Share scanners (saned), ports: [6566/tcp], helpers: [sane] }

  # Remote access
  ssh: { description: "Remote shell, scp and sftp", ports: [22/tcp] }
  mosh: { description: Roaming remote shell; starts over ssh, ports: [60000-61000/udp] }
  telnet: { description: Unencrypted remote shell, ports: [23/tcp] }
  rdp: { description: Remote desktop for Windows clients and GNOME, ports: [3389/tcp] }
  vnc-server: { description: "VNC displays :0 to :3", ports: [5900-5903/tcp] }
  cockpit: { description: Cockpit's web console, ports: [9090/tcp] }
  synergy: { description: "Share keyboard and mouse (Synergy, Deskflow)", ports: [24800/tcp] }
  rustdesk: { description: RustDesk by direct address, ports: [21118/tcp] }
  libvirt: { description: Manage virtual machines without TLS, ports: [16509/tcp] }
  libvirt-tls: { description: Manage virtual machines over TLS, ports: [16514/tcp] }

  # Files
  samba: { description: Share folders with Windows clients, ports: [139/tcp, 445/tcp], includes: [samba-client] }
  samba-client: { description: Browse Windows shares, ports: [137/udp, 138/udp], helpers: [netbios-ns] }
  nfs: { description: Share folders over NFS 4, ports: [2049/tcp] }
  nfs3: { description: NFS 3; also needs rpc-bind and mountd, ports: [2049/tcp, 2049/udp] }
  rpc-bind: { description: The RPC port mapper, ports: [111/tcp, 111/udp] }
  mountd: { description: NFS 3 mount requests, ports: [20048/tcp, 20048/udp] }
  afp: { description: Share folders with old Macs, ports: [548/tcp] }
  ftp: { description: FTP server and its data connections, ports: [21/tcp], helpers: [ftp] }
  tftp: { description: Serve boot and firmware images, ports: [69/udp], helpers: [tftp] }
  rsyncd: { description: The rsync daemon, ports: [873/tcp, 873/udp] }
  iscsi-target: { description: Share disks over iSCSI, ports: [3260/tcp] }
  nbd: { description: Share disks over NBD, ports: [10809/tcp] }
  syncthing: { description: Syncthing transfers and local discovery, ports: [22000/tcp, 22000/udp, 21027/udp] }
  syncthing-gui: { description: Syncthing's web page, ports: [8384/tcp] }
  syncthing-relay: { description: Relay for other Syncthing devices, ports: [22067/tcp, 22070/tcp] }
  dropbox-lansync: { description: Dropbox between nearby computers, ports: [17500/tcp, 17500/udp] }
  localsend: { description: LocalSend file drops, ports: [53317/tcp, 53317/udp] }
  warpinator: { description: Warpinator file drops, ports: [42000/tcp, 42000/udp, 42001/tcp] }
  kdeconnect: { description: "Pair with a phone (KDE Connect, GSConnect)", ports: [1714-1764/tcp, 1714-1764/udp] }
  transmission-client: { description: Transmission's BitTorrent peers, ports: [51413/tcp, 51413/udp] }
  bittorrent-lsd:
    { description: Find nearby BitTorrent peers, ports: [6771/udp], to: [239.192.152.143, "ff15::efc0:988f"] }
  ipfs: { description: IPFS peers, ports: [4001/tcp, 4001/udp] }
  amanda-client: { description: Be backed up by Amanda, ports: [10080/tcp, 10080/udp], helpers: [amanda] }
  bacula-client: { description: Be backed up by Bacula, ports: [9102/tcp] }

  # Music, video and games
  minidlna: { description: Serve media to TVs (ReadyMedia), ports: [8200/tcp], includes: [ssdp] }
  jellyfin: { description: Jellyfin media server, ports: [8096/tcp, 8920/tcp, 7359/udp], includes: [ssdp] }
  plex: { description: Plex media server, ports: [32400/tcp, 32469/tcp, 32410/udp, 32412-32414/udp], includes: [ssdp] }
  kodi-api: { description: Control Kodi over JSON-RPC, ports: [9090/tcp] }
  kodi-eventserver: { description: Remote controls for Kodi, ports: [9777/udp] }
  mpd: { description: Control the Music Player Daemon, ports: [6600/tcp] }
  pulseaudio: { description: Play other computers' sound, ports: [4713/tcp] }
  spotify-sync: { description: Spotify between nearby devices, ports: [57621/tcp, 57621/udp] }
  rtsp: { description: Serve RTSP streams, ports: [554/tcp, 554/udp] }
  rtmp: { description: Receive RTMP streams, ports: [1935/tcp] }
  obs-websocket: { description: Control OBS Studio, ports: [4455/tcp] }
  steam-streaming: { description: Steam Remote Play, ports: [27036-27037/tcp, 27031-27036/udp] }
  steam-lan-transfer: { description: Copy Steam games between nearby computers, ports: [27040/tcp, 27031-27036/udp] }
  sunshine: { description: Stream games to Moonlight, ports: [47984/tcp, 47989/tcp, 48010/tcp, 47998-48000/udp] }
  minecraft: { description: Host Minecraft Java Edition, ports: [25565/tcp, 25565/udp] }
  factorio: { description: Host Factorio, ports: [34197/udp] }
  terraria: { description: Host Terraria, ports: [7777/tcp] }
  supertuxkart: { description: Host SuperTuxKart, ports: [2757/udp, 2759/udp] }

  # Calls, chat and mail
  sip: { description: Receive SIP calls, ports: [5060/tcp, 5060/udp], helpers: [sip] }
  sips: { description: Receive SIP calls over TLS, ports: [5061/tcp] }
  stun: { description: STUN and TURN server, ports: [3478/tcp, 3478/udp] }
  murmur: { description: Mumble voice server, ports: [64738/tcp, 64738/udp] }
  irc: { description: IRC server, ports: [6667/tcp] }
  ircs: { description: IRC server with TLS, ports: [6697/tcp] }
  matrix: { description: Matrix homeserver, ports: [8448/tcp], includes: [https] }
  xmpp-client: { description: XMPP server for its users, ports: [5222/tcp] }
  xmpp-server: { description: XMPP server for other servers, ports: [5269/tcp] }
  xmpp-local: { description: Serverless chat with nearby computers, ports: [5298/tcp] }
  smtp: { description: Receive mail, ports: [25/tcp] }
  smtps: { description: Accept outgoing mail over TLS, ports: [465/tcp] }
  smtp-submission: { description: Accept outgoing mail, ports: [587/tcp] }
  imap: { description: IMAP mailboxes, ports: [143/tcp] }
  imaps: { description: IMAP mailboxes over TLS, ports: [993/tcp] }
  pop3: { description: POP mailboxes, ports: [110/tcp] }
  pop3s: { description: POP mailboxes over TLS, ports: [995/tcp] }

  # Tunnels and proxies
  wireguard: { description: WireGuard on its usual port, ports: [51820/udp] }
  tailscale: { description: Direct connections from Tailscale peers, ports: [41641/udp] }
  zerotier: { description: Direct connections from ZeroTier peers, ports: [9993/udp] }
  nebula: { description: Direct connections from Nebula peers, ports: [4242/udp] }
  openvpn: { description: OpenVPN server, ports: [1194/udp] }
  ipsec: { description: IPsec and its key exchange, ports: [500/udp, 4500/udp, 4500/tcp], protocols: [ah, esp] }
  gre: { description: GRE tunnels, protocols: [gre] }
  squid: { description: Squid web proxy, ports: [3128/tcp] }
  privoxy: { description: Privoxy web proxy, ports: [8118/tcp] }
  tor-socks: { description: Let others use this Tor client, ports: [9050/tcp] }

  # Web and development
  http: { description: Web server, ports: [80/tcp] }
  https: { description: Web server with TLS, ports: [443/tcp] }
  http3: { description: Web server with QUIC, ports: [443/udp] }
  http-alt: { description: Web server on 8080, ports: [8080/tcp] }
  vite: { description: Vite's development and preview servers, ports: [5173/tcp, 4173/tcp] }
  metro: { description: "React Native's bundler, for phones (Expo)", ports: [8081/tcp] }
  jupyter: { description: Jupyter notebooks, ports: [8888/tcp] }
  ollama: { description: Ollama's model API, ports: [11434/tcp] }
  xdebug: { description: PHP debugger connections to the editor, ports: [9003/tcp] }
  git: { description: "Serve git:// repositories", ports: [9418/tcp] }
  svn: { description: "Serve svn:// repositories", ports: [3690/tcp] }
  distcc: { description: Compile for other computers, ports: [3632/tcp] }
  jenkins: { description: Jenkins build server, ports: [8080/tcp] }
  apt-cacher-ng: { description: Cache Debian packages for others, ports: [3142/tcp] }
  docker-registry: { description: Serve container images, ports: [5000/tcp] }
  docker-swarm:
    { description: Be a node of a Docker swarm, ports: [2377/tcp, 7946/tcp, 7946/udp, 4789/udp], protocols: [esp] }
  kube-apiserver: { description: The Kubernetes API, ports: [6443/tcp] }
  kubelet: { description: A Kubernetes node's agent, ports: [10250/tcp] }
  kube-nodeport-services: { description: Kubernetes NodePort range, ports: [30000-32767/tcp] }

  # Databases, queues and monitoring
  postgresql: { description: PostgreSQL, ports: [5432/tcp] }
  mysql: { description: MySQL and MariaDB, ports: [3306/tcp] }
  mssql: { description: SQL Server, ports: [1433/tcp] }
  mongodb: { description: MongoDB, ports: [27017/tcp] }
  redis: { description: Redis and Valkey, ports: [6379/tcp] }
  memcache: { description: memcached, ports: [11211/tcp, 11211/udp] }
  elasticsearch: { description: Elasticsearch and OpenSearch, ports: [9200/tcp, 9300/tcp] }
  etcd-client: { description: etcd for its clients, ports: [2379/tcp] }
  etcd-server: { description: etcd for its peers, ports: [2380/tcp] }
  amqp: { description: AMQP broker (RabbitMQ), ports: [5672/tcp] }
  amqps: { description: AMQP broker with TLS, ports: [5671/tcp] }
  mqtt: { description: MQTT broker, ports: [1883/tcp] }
  mqtt-tls: { description: MQTT broker with TLS, ports: [8883/tcp] }
  home-assistant: { description: Home Assistant's web page, ports: [8123/tcp] }
  grafana: { description: Grafana dashboards, ports: [3000/tcp] }
  kibana: { description: Kibana dashboards, ports: [5601/tcp] }
  prometheus: { description: Prometheus server, ports: [9090/tcp] }
  prometheus-node-exporter: { description: This computer's metrics for Prometheus, ports: [9100/tcp] }
  opentelemetry: { description: Receive OTLP traces and metrics, ports: [4317-4318/tcp] }
  zabbix-agent: { description: Be polled by Zabbix, ports: [10050/tcp] }

  # Directories
  ldap: { description: LDAP directory, ports: [389/tcp] }
  ldaps: { description: LDAP directory over TLS, ports: [636/tcp] }
  kerberos: { description: Issue Kerberos tickets, ports: [88/tcp, 88/udp] }
  radius: { description: RADIUS logins and accounting, ports: [1812-1813/udp] }
