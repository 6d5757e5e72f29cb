model DeadBandGovernor "A reheat unit whose governor ignores small deviations of speed"
  extends PlantFit.Interfaces.Governor;
  parameter Real R(unit = "pu") = 0.05 "Droop";
  parameter Real band(unit = "pu") = 0 "Half the width of the dead band";
  parameter Real T1(unit = "s") = 0.5 "Valve time constant";
  parameter Real T2(unit = "s") = 2 "Turbine lead time constant";
  parameter Real T3(unit = "s") = 7 "Reheater time constant";
  PlantFit.Blocks.Lag valve(T = T1);
  PlantFit.Blocks.LeadLag turbine(Tlead = T2, Tlag = T3);
equation
  valve.u = p0 - (dw - dw0 - PlantFit.Blocks.clamp(dw - dw0, -band, band))/R;
  turbine.u = valve.y;
  pm = turbine.y;
end DeadBandGovernor;
