<robot name="cart">
  <link name="chassis"><collision><geometry><mesh filename="package://cart/wedge.stl" scale="0.001 0.001 0.001"/></geometry></collision></link>
  <link name="left_wheel"/>
  <link name="right_wheel"/>
  <joint name="left" type="continuous"><parent link="chassis"/><child link="left_wheel"/><origin xyz="0 0.25 0.1"/><axis xyz="0 1 0"/></joint>
  <joint name="right" type="continuous"><parent link="chassis"/><child link="right_wheel"/><origin xyz="0 -0.25 0.1"/><axis xyz="0 1 0"/></joint>
</robot>
