within PlantFit.Machines;
partial model Stator "The stator and rotor angle of a machine that is a voltage ed + j eq behind its reactances"
  extends Interfaces.Machine;
  parameter Real Ra(unit = "pu", min = 0) = 0 "Stator resistance";
  parameter Real xd(unit = "pu") "Reactance behind which eq stands; each machine gives it";
  parameter Real xq(unit = "pu") "Reactance behind which ed stands; each machine gives it";
  parameter Real xq0(unit = "pu") "Synchronous q-axis reactance as saturated at the start; each machine gives it";
  Real ed(unit = "pu") "Internal d-axis voltage";
  Real eq(unit = "pu") "Internal q-axis voltage";
  Real vd(unit = "pu") "Terminal d-axis voltage";
  Real vq(unit = "pu") "Terminal q-axis voltage";
  Real id(unit = "pu") "d-axis current";
  Real iq(unit = "pu") "q-axis current";
  Real te(unit = "pu") "Air-gap torque";
protected
  final parameter Real loadAngle0(unit = "rad") = atan2(xq0*P0 - Ra*Q0, V0^2 + Ra*P0 + xq0*Q0)
    "From the terminal voltage to the q axis, at the start";
  final parameter Real id0(unit = "pu") = (P0*sin(loadAngle0) + Q0*cos(loadAngle0))/V0 "id at the start";
  final parameter Real iq0(unit = "pu") = (P0*cos(loadAngle0) - Q0*sin(loadAngle0))/V0 "iq at the start";
  final parameter Real ed0(unit = "pu") = V0*sin(loadAngle0) + Ra*id0 - xq*iq0 "ed at the start";
  final parameter Real eq0(unit = "pu") = V0*cos(loadAngle0) + Ra*iq0 + xd*id0 "eq at the start";
  final parameter Real te0(unit = "pu") = P0 + Ra*(id0^2 + iq0^2) "te at the start";
  Real dropd(unit = "pu") "From the internal voltage to the source, on the d axis";
  Real dropq(unit = "pu") "From the internal voltage to the source, on the q axis";
  Real determinant "Of the impedance between them";
initial equation
  delta = angle0 + loadAngle0;
  dw = dw0;
equation
  assert(V0 > 0, "The machine cannot start from a terminal voltage of zero");
  der(delta) = 2*Blocks.pi*fn*dw;
  // The stator and the grid are solved together by hand, which leaves the plant without an algebraic loop.
  dropd = ed - (er*sin(delta) - ei*cos(delta));
  dropq = eq - (er*cos(delta) + ei*sin(delta));
  determinant = (Ra + re)^2 + (xd + xe)*(xq + xe);
  id = ((Ra + re)*dropd + (xq + xe)*dropq)/determinant;
  iq = ((Ra + re)*dropq - (xd + xe)*dropd)/determinant;
  vd = ed - Ra*id + xq*iq;
  vq = eq - Ra*iq - xd*id;
  pe = vd*id + vq*iq;
  qe = vq*id - vd*iq;
  te = pe + Ra*(id^2 + iq^2);
  vt = sqrt(vd^2 + vq^2);
  angle = delta - atan2(vd, vq);
  ir = id*sin(delta) + iq*cos(delta);
  ii = iq*sin(delta) - id*cos(delta);
  annotation (__PlantFit(symbol = "with the grid and the rotor angle, gives id, iq, te and the other outputs"));
end Stator;
