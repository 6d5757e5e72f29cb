within PlantFit.Exciters.BaseClasses;
partial model DCSystem "A commutator exciter under a regulator with a lead-lag and rate feedback: IEEE types DC1 and DC2"
  extends DCExciter;
  constant Boolean busFed "Whether the regulator's limits are in proportion to the terminal voltage";
  constant Boolean unipolar "Whether the field voltage cannot fall below zero";
  parameter Real TB(unit = "s", min = 0) = 0 "Lag time constant";
  parameter Real TC(unit = "s", min = 0) = 0 "Lead time constant";
  parameter Real TF1(unit = "s", min = 0) = 1 "Rate feedback time constant; zero for no feedback";
  Blocks.Lag sensor(T = TR);
  Blocks.Washout feedback(T = TF1);
  Blocks.LeadLag compensator(Tlead = TC, Tlag = TB);
  Real regulator(unit = "pu") "State of the regulator";
  Real vr(unit = "pu") "Regulator output";
protected
  Real supply(unit = "pu") "What multiplies the regulator's limits";
  Real demand(unit = "pu") "What a regulator without lag or limits would give";
initial equation
  regulator = vr0;
equation
  assert(Blocks.between(vr0/(if busFed then vt0 else 1), low, high),
    "The exciter cannot start at rest: the field voltage needs a regulator output outside VRMIN to VRMAX");
  supply = if busFed then vt else 1;
  sensor.u = vt;
  feedback.u = efd;
  compensator.u = setpoint - sensor.y - (if TF1 > 0 then KF/TF1*feedback.y else 0);
  demand = vr0 + KA*compensator.y;
  der(regulator) = if TA > 0 then Blocks.confined((demand - regulator)/TA, regulator, supply*low, supply*high)
    else vr - regulator;
  vr = Blocks.clamp(if TA > 0 then regulator else demand, supply*low, supply*high);
  der(efd) = Blocks.nonWindup((vr - vfe)/Blocks.nonzero(TE), unipolar and efd <= 0, false);
end DCSystem;
