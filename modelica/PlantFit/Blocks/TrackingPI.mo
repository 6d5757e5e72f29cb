within PlantFit.Blocks;
block TrackingPI "Kp + Ki/s, whose integrator follows the signal that is applied, so that it takes over without a jump"
  extends Interfaces.SISO;
  parameter Real Kp(unit = "pu", min = 0) = 1 "Proportional gain; at least Ki times trackTime is used";
  parameter Real Ki(unit = "1/s", min = 0) = 0 "Integral gain";
  parameter Real x0(unit = "pu") = 0 "The applied signal at the start";
  input Real applied "What a selector or a limit has made of y";
  Real x "State of the integrator";
protected
  final parameter Real gain(unit = "pu") = max(Kp, Ki*trackTime) "Kp in use";
initial equation
  x = x0;
equation
  der(x) = Ki/max(gain, tiny)*(applied - x);
  y = gain*u + x;
  annotation (__PlantFit(symbol = "Kp + Ki/s, tracking"));
end TrackingPI;
