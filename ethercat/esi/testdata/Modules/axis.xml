<?xml version="1.0"?>
<EtherCATDict>
  <Dictionary>
    <Objects>
      <Object><Index DependOnSlot="true">#x1601</Index><Name>Mapping</Name><Type>USINT</Type><BitSize>8</BitSize></Object>
      <Object><Index DependOnSlot="true">#x6071</Index><Name>Target torque</Name><Type>INT</Type><BitSize>16</BitSize></Object>
    </Objects>
  </Dictionary>
</EtherCATDict>
