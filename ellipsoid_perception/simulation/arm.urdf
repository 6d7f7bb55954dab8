<?xml version="1.0"?>
<!-- A six-axis arm on a pedestal. The simulator rounds the ends of a cylinder, so each cylinder
     ends in a sphere. -->
<robot name="arm">
  <link name="world"/>
  <link name="pedestal">
    <visual><origin xyz="0 0 0.375"/><geometry><box size="0.4 0.4 0.75"/></geometry></visual>
  </link>
  <link name="shoulder">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.085"/></geometry></visual>
    <visual><origin xyz="0 0 0.07"/><geometry><cylinder radius="0.085" length="0.14"/></geometry></visual>
    <visual><origin xyz="0 0 0.14"/><geometry><sphere radius="0.085"/></geometry></visual>
  </link>
  <link name="upper_arm">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.09"/></geometry></visual>
    <visual><origin xyz="0 0 0.225"/><geometry><cylinder radius="0.06" length="0.45"/></geometry></visual>
    <visual><origin xyz="0 0 0.45"/><geometry><sphere radius="0.06"/></geometry></visual>
  </link>
  <link name="forearm">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.075"/></geometry></visual>
    <visual><origin xyz="0 0 0.15"/><geometry><cylinder radius="0.05" length="0.3"/></geometry></visual>
    <visual><origin xyz="0 0 0.3"/><geometry><sphere radius="0.05"/></geometry></visual>
  </link>
  <link name="wrist_1">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.05"/></geometry></visual>
    <visual><origin xyz="0 0 0.05"/><geometry><cylinder radius="0.045" length="0.1"/></geometry></visual>
    <visual><origin xyz="0 0 0.1"/><geometry><sphere radius="0.045"/></geometry></visual>
  </link>
  <link name="wrist_2">
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.055"/></geometry></visual>
    <visual><origin xyz="0 0 0.04"/><geometry><cylinder radius="0.04" length="0.08"/></geometry></visual>
    <visual><origin xyz="0 0 0.08"/><geometry><sphere radius="0.04"/></geometry></visual>
  </link>
  <link name="gripper">
    <visual><origin xyz="0 0 0.03"/><geometry><box size="0.06 0.14 0.06"/></geometry></visual>
    <visual><origin xyz="0 0.05 0.1"/><geometry><box size="0.03 0.02 0.08"/></geometry></visual>
    <visual><origin xyz="0 -0.05 0.1"/><geometry><box size="0.03 0.02 0.08"/></geometry></visual>
  </link>
  <link name="tool0"/>
  <joint name="mount" type="fixed">
    <parent link="world"/><child link="pedestal"/><origin xyz="0.9 -0.3 0"/>
  </joint>
  <joint name="shoulder_pan" type="revolute">
    <parent link="pedestal"/><child link="shoulder"/><origin xyz="0 0 0.76"/>
    <axis xyz="0 0 1"/><limit lower="-3.1" upper="3.1" effort="100" velocity="2"/>
  </joint>
  <joint name="shoulder_lift" type="revolute">
    <parent link="shoulder"/><child link="upper_arm"/><origin xyz="0 0 0.14"/>
    <axis xyz="0 1 0"/><limit lower="-3.1" upper="3.1" effort="100" velocity="2"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/><origin xyz="0 0 0.45"/>
    <axis xyz="0 1 0"/><limit lower="-3.1" upper="3.1" effort="100" velocity="2"/>
  </joint>
  <joint name="wrist_roll" type="revolute">
    <parent link="forearm"/><child link="wrist_1"/><origin xyz="0 0 0.3"/>
    <axis xyz="0 0 1"/><limit lower="-3.1" upper="3.1" effort="100" velocity="2"/>
  </joint>
  <joint name="wrist_pitch" type="revolute">
    <parent link="wrist_1"/><child link="wrist_2"/><origin xyz="0 0 0.1"/>
    <axis xyz="0 1 0"/><limit lower="-3.1" upper="3.1" effort="100" velocity="2"/>
  </joint>
  <joint name="flange" type="revolute">
    <parent link="wrist_2"/><child link="gripper"/><origin xyz="0 0 0.1"/>
    <axis xyz="0 0 1"/><limit lower="-3.1" upper="3.1" effort="100" velocity="2"/>
  </joint>
  <joint name="tool" type="fixed">
    <parent link="gripper"/><child link="tool0"/><origin xyz="0 0 0.1"/>
  </joint>
</robot>
