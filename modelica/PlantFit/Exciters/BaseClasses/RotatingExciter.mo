within PlantFit.Exciters.BaseClasses;
partial model RotatingExciter "The values of a rotating exciter with saturation"
  parameter Real KE(unit = "pu") = 1 "Exciter constant";
  parameter Real TE(unit = "s", min = 0) = 0.55 "Exciter time constant";
  parameter Real E1(unit = "pu", min = 0) = 2.85 "First voltage of the saturation curve";
  parameter Real SE1(unit = "1", min = 0) = 0.3 "Saturation at E1; zero for no saturation (order: (E1 - E2)*(SE1 - SE2) >= 0)";
  parameter Real E2(unit = "pu", min = 0) = 3.8 "Second voltage of the saturation curve";
  parameter Real SE2(unit = "1", min = 0) = 0.6 "Saturation at E2; zero for no saturation";
end RotatingExciter;
