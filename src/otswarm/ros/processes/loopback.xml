<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS for a simulated swarm: no socket is opened on any address but 127.0.0.1. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>otswarm_memory</transport_id>
        <type>SHM</type>
      </transport_descriptor>
      <transport_descriptor>
        <transport_id>otswarm_loopback</transport_id>
        <type>UDPv4</type>
        <!-- So many participants are called on. More would pass port 65535 in domain 232. -->
        <maxInitialPeersRange>60</maxInitialPeersRange>
        <interfaceWhiteList>
          <address>127.0.0.1</address>
        </interfaceWhiteList>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="otswarm_simulation" is_default_profile="true">
      <rtps>
        <useBuiltinTransports>false</useBuiltinTransports>
        <userTransports>
          <transport_id>otswarm_memory</transport_id>
          <transport_id>otswarm_loopback</transport_id>
        </userTransports>
        <builtin>
          <discovery_config>
            <!-- A tool that starts later may have to wait for this to find the swarm. -->
            <leaseAnnouncement>
              <sec>0</sec>
              <nanosec>500000000</nanosec>
            </leaseAnnouncement>
          </discovery_config>
          <!-- With a unicast locator given, none is made for multicast. -->
          <metatrafficUnicastLocatorList>
            <locator>
              <udpv4>
                <address>127.0.0.1</address>
              </udpv4>
            </locator>
          </metatrafficUnicastLocatorList>
          <initialPeersList>
            <locator>
              <udpv4>
                <address>127.0.0.1</address>
              </udpv4>
            </locator>
          </initialPeersList>
        </builtin>
      </rtps>
    </participant>
  </profiles>
</dds>
