within PlantFit.Blocks;
block PadeDelay "exp(-sT) as its Pade approximation of order 4, whose memory is in continuous states"
  extends Interfaces.SISO;
  parameter Real T(unit = "s", min = 0) = 0 "Delay";
  Real x[2] "State of each all-pass section";
  Real v[2] "Its derivative, times T";
protected
  // 1680 + 840 z + 180 z^2 + 20 z^3 + z^4 is the product of the two factors z^2 + a z + b.
  constant Real a[2] = {11.5848424113, 8.4151575887};
  constant Real b[2] = {36.5605235611, 45.9512019075};
  final parameter Real pace(unit = "1/s") = if T > 0 then 1/T else 0.1 "1/T; idle states are slow";
  Real signal[3] "What enters each section, and what leaves the last";
initial equation
  x = {u, u};
  v = {0, 0};
equation
  signal[1] = u;
  for k in 1:2 loop
    der(x[k]) = pace*v[k];
    der(v[k]) = pace*(b[k]*(signal[k] - x[k]) - a[k]*v[k]);
    signal[k + 1] = signal[k] - 2*a[k]/b[k]*v[k];
  end for;
  y = if T > 0 then signal[3] else u;
  annotation (__PlantFit(symbol = "exp(-s T)"));
end PadeDelay;
