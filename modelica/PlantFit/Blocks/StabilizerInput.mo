within PlantFit.Blocks;
block StabilizerInput "The change since the start in the signal that one of PSS/E's input codes names"
  parameter Integer code(min = 1, max = 6) = 1
    "1 speed, 2 bus frequency, 3 electrical power, 4 accelerating power, 5 voltage, 6 rate of the voltage";
  parameter Real fn(unit = "Hz", min = 0) = 50 "Rated frequency";
  parameter Real T(unit = "s", min = 1e-6) = 0.02 "Time constant of the derivative, for codes 2 and 6";
  input Real dw "Speed deviation";
  input Real pe "Electrical power";
  input Real pm "Mechanical power";
  input Real vt "Terminal voltage";
  input Real angle "Angle of the terminal voltage";
  output Real y "Output";
  Real level "The signal itself, of which y is the change";
  Change change;
  Washout rate(T = if code == 2 or code == 6 then T else 0);
equation
  assert(code >= 1 and code <= 6, "A stabiliser's input code must be from 1 to 6");
  change.u = if code == 1 then dw elseif code == 2 then angle/(2*pi*fn*T) elseif code == 3 then pe
    elseif code == 4 then pm - pe elseif code == 5 then vt else vt/T;
  rate.u = change.y;
  y = rate.y;
  level = if code == 2 or code == 6 then y else change.u;
  annotation (__PlantFit(symbol = "signal number code"));
end StabilizerInput;
