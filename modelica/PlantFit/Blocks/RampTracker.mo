within PlantFit.Blocks;
block RampTracker "((1 + s Tlead)/(1 + s Tlag)^M)^N, or 1 if M, N or Tlag is zero"
  extends Interfaces.SISO;
  parameter Real Tlead(unit = "s") = 0.5 "Time constant of the numerator";
  parameter Real Tlag(unit = "s", min = 0) = 0.1 "Time constant of the denominator";
  parameter Integer M(min = 0) = 5 "Order of the denominator";
  parameter Integer N(min = 0) = 1 "Number of filters in series";
  Real x[8] "States; always eight, so that M and N can be set without compiling again";
protected
  final parameter Integer stages = if Tlag > 0 then M*N else 0 "How many of the states are in use";
  Real signal[9] "What enters each stage, and what leaves the last";
initial equation
  for k in 1:8 loop
    x[k] = u;
  end for;
equation
  assert(M*N <= 8, "The ramp-tracking filter needs M times N to be at most 8");
  signal[1] = u;
  for k in 1:8 loop
    der(x[k]) = (signal[k] - x[k])/(if k <= stages then Tlag else 1);
    signal[k + 1] = if k > stages then signal[k] elseif k <= N then x[k] + Tlead/Tlag*(signal[k] - x[k]) else x[k];
  end for;
  y = signal[9];
  annotation (__PlantFit(symbol = "(1 + s Tlead)^N / (1 + s Tlag)^(M N)"));
end RampTracker;
