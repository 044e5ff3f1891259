<?xml version="1.0"?>
<!-- A made-up 7-joint arm with a gripper. -->
<robot name="sample">
  <link name="base">
    <collision><geometry><mesh filename="package://sample/meshes/base.stl" scale="0.001 0.001 0.001"/></geometry></collision>
  </link>
  <joint name="shoulder_yaw" type="revolute">
    <parent link="base"/> <child link="turret"/>
    <origin xyz="0 0 0.3"/> <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="2" effort="80"/>
  </joint>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.1"/> <mass value="4"/>
      <inertia ixx="0.02" iyy="0.02" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="shoulder_pitch" type="revolute">
    <parent link="turret"/> <child link="shoulder"/>
    <origin xyz="0 0 0"/> <axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" velocity="2" effort="80"/>
  </joint>
  <link name="shoulder">
    <inertial>
      <origin xyz="0 0 0.1"/> <mass value="3"/>
      <inertia ixx="0.02" iyy="0.02" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="arm_roll" type="revolute">
    <parent link="shoulder"/> <child link="upper_arm"/>
    <origin xyz="0 0 0.2"/> <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="2" effort="80"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.1"/> <mass value="3"/>
      <inertia ixx="0.02" iyy="0.02" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/> <child link="elbow_link"/>
    <origin xyz="0.05 0 0.2"/> <axis xyz="0 -1 0"/>
    <limit lower="-2.4" upper="2.4" velocity="2" effort="80"/>
  </joint>
  <link name="elbow_link">
    <inertial>
      <origin xyz="0 0 0.1"/> <mass value="2.5"/>
      <inertia ixx="0.02" iyy="0.02" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="forearm_roll" type="revolute">
    <parent link="elbow_link"/> <child link="forearm"/>
    <origin xyz="-0.05 0 0.15"/> <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="2" effort="80"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.1"/> <mass value="2"/>
      <inertia ixx="0.02" iyy="0.02" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="wrist_pitch" type="revolute">
    <parent link="forearm"/> <child link="wrist"/>
    <origin xyz="0 0 0.25"/> <axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" velocity="2" effort="80"/>
  </joint>
  <link name="wrist">
    <inertial>
      <origin xyz="0 0 0.1"/> <mass value="1.5"/>
      <inertia ixx="0.02" iyy="0.02" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="wrist_roll" type="revolute">
    <parent link="wrist"/> <child link="hand"/>
    <origin xyz="0 0 0.08"/> <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" velocity="2" effort="80"/>
  </joint>
  <link name="hand">
    <inertial>
      <origin xyz="0 0 0.1"/> <mass value="0.5"/>
      <inertia ixx="0.02" iyy="0.02" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="mount" type="fixed">
    <parent link="hand"/> <child link="flange"/> <origin xyz="0 0 0.12"/>
  </joint>
  <link name="flange"/>
  <joint name="right_finger" type="prismatic">
    <parent link="hand"/> <child link="right_pad"/> <axis xyz="0 1 0"/>
    <mimic joint="finger" multiplier="-1"/>
  </joint>
  <joint name="finger" type="prismatic">
    <parent link="hand"/> <child link="left_pad"/> <axis xyz="0 1 0"/>
    <limit lower="0" upper="0.04" velocity="0.1" effort="20"/>
  </joint>
  <link name="left_pad"/>
  <link name="right_pad"/>
</robot>
