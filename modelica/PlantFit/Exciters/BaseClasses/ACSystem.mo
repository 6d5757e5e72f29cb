within PlantFit.Exciters.BaseClasses;
partial model ACSystem "An alternator under an amplifier, with rate feedback of its field current: IEEE types AC1 and AC2"
  extends ACExciter;
  parameter Real TA(unit = "s", min = 0) = 0.02 "Amplifier time constant";
  parameter Real KF(unit = "s", min = 0) = 0.03 "Rate feedback gain";
  parameter Real TF(unit = "s", min = 0) = 1 "Rate feedback time constant; zero for no feedback";
  parameter Real va0(unit = "pu") "Amplifier output at the start; each exciter gives it, and the amplifier's limits";
  Blocks.Washout feedback(T = TF);
  Blocks.LimitedLag amplifier(T = TA);
equation
  feedback.u = vfe;
  compensator.u = setpoint - sensor.y - (if TF > 0 then KF/TF*feedback.y else 0);
  amplifier.u = va0 + KA*compensator.y;
end ACSystem;
