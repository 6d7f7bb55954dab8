<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS passes messages between processes through a shared-memory segment of 0.5 MB, which one
  640x480 cloud overflows tenfold or more. This profile enlarges it. The segment belongs to the
  publisher, so it is the camera driver that must start with

    export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/fastdds_large_clouds.xml

  From Kilted on, the variable is FASTDDS_DEFAULT_PROFILES_FILE. On Humble this profile's UDP
  transport defeats ROS_LOCALHOST_ONLY=1: use fastdds_loopback.xml there.

  Each process that uses the profile takes one segment from /dev/shm (64 MB in a default Docker
  container: raise it with the shm-size option).
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_segment</transport_id>
      <type>SHM</type>
      <segment_size>25165824</segment_size>
      <!-- A cloud travels in 64 kB fragments, each of which takes a place in the queue. -->
      <port_queue_capacity>4096</port_queue_capacity>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>network</transport_id>
      <type>UDPv4</type>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_clouds" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports>
        <transport_id>large_segment</transport_id>
        <transport_id>network</transport_id>
      </userTransports>
      <builtin>
        <discovery_config>
          <!-- A new node can miss this process until its next announcement, by default 3 s away. -->
          <leaseAnnouncement>
            <sec>0</sec>
            <nanosec>500000000</nanosec>
          </leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
