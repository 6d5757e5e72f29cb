within PlantFit.Interfaces;
partial model CurrentExciter "An exciter that also takes the machine's active power, reactive power and stator current"
  extends Exciter;
  RealInput pe(unit = "pu", start = 0) if not plantSlot.inPlant "Active power (optional)";
  RealInput qe(unit = "pu", start = 0) if not plantSlot.inPlant "Reactive power (optional)";
protected
  RealOutput P(unit = "pu") "Active power, from the plant or from pe";
  RealOutput Q(unit = "pu") "Reactive power, from the plant or from qe";
  Real ip(unit = "pu") "Active part of the stator current: its phasor is ip - j iq where that of the voltage is vt";
  Real iq(unit = "pu") "Reactive part of the stator current";
  Real it(unit = "pu") "Stator current";
equation
  connect(pe, P);
  connect(qe, Q);
  if plantSlot.inPlant then
    P = vt*plantSlot.ip;
    Q = vt*plantSlot.iq;
  end if;
  // The plant knows the current even in a fault that leaves no voltage.
  ip = if plantSlot.inPlant then plantSlot.ip else P/max(vt, Blocks.tiny);
  iq = if plantSlot.inPlant then plantSlot.iq else Q/max(vt, Blocks.tiny);
  it = sqrt(ip^2 + iq^2);
  annotation (Documentation(info = "<html>
<p>Read the power as <code>P</code> and <code>Q</code>, and the stator current as <code>ip</code>, <code>iq</code> and
<code>it</code>. In a plant they come from the machine. Alone they come from the inputs <code>pe</code> and <code>qe</code>.</p>
</html>"));
end CurrentExciter;
