within PlantFit.Interfaces;
partial model Machine "A machine that feeds a source er + j ei behind re + j xe, and starts at rest"
  parameter Real fn(unit = "Hz", min = 0) = 50 "Rated frequency";
  parameter Real P0(unit = "pu") = 0.4 "Active power at the start";
  parameter Real Q0(unit = "pu") = 0.1 "Reactive power at the start";
  parameter Real V0(unit = "pu", min = 0) = 1 "Terminal voltage at the start";
  parameter Real angle0(unit = "rad") = 0 "Its angle";
  parameter Real dw0(unit = "pu") = 0 "Speed deviation at the start";
  parameter Real efd0(unit = "pu") "The field voltage that holds the start; each machine computes it";
  parameter Real pm0(unit = "pu") "The mechanical power that holds the start; each machine computes it";
  input Real efd(unit = "pu", start = 1.5) "Field voltage";
  input Real pm(unit = "pu", start = 0.4) "Mechanical power";
  input Real er(unit = "pu", start = 1) "Real part of the grid's source voltage";
  input Real ei(unit = "pu", start = 0) "Imaginary part of the grid's source voltage";
  input Real re(unit = "pu", start = 0) "Resistance to the source";
  input Real xe(unit = "pu", start = 0) "Reactance to the source";
  output Real pe(unit = "pu") "Active power";
  output Real qe(unit = "pu") "Reactive power";
  output Real vt(unit = "pu") "Terminal voltage";
  output Real angle(unit = "rad") "Its angle";
  output Real ir(unit = "pu") "Real part of the stator current";
  output Real ii(unit = "pu") "Imaginary part of the stator current";
  output Real ifd(unit = "pu") "Field current, on the air-gap base";
  output Real dw(unit = "pu") "Speed deviation";
  output Real delta(unit = "rad") "Rotor angle";
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}),
      Text(extent = {{-90, -25}, {90, 25}}, textString = "%name")}),
    Documentation(info = "<html>
<p>Most machines extend <a href=\"modelica://PlantFit.Machines.Stator\">Stator</a>, which solves the stator with the grid and
finds the start.</p>
</html>"));
end Machine;
