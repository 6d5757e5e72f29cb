within PlantFit.LoadFrequency;
model System "Control areas joined by tie lines; extend it to set their number"
  parameter Integer n(min = 1) = 2 "Number of areas";
  parameter Real T[n, n](each unit = "pu/(Hz.s)") = {{if j == i + 1 then 0.545 else 0.0 for j in 1:n} for i in 1:n}
    "Synchronising coefficient of the line from area i to area j, 2 pi included; give each line once";
  input Real load[n](each unit = "pu", each start = 0) "Load deviation (optional)";
  input Real pset[n](each unit = "pu", each start = 0) "Added to the AGC's signal; only its change acts (optional)";
  output Real df[n](each unit = "Hz") "Frequency deviation";
  output Real ptie[n](each unit = "pu", each start = 0, each fixed = true) "Deviation of the exported power";
  output Real ace[n](each unit = "pu") "Area control error";
  output Real pref[n](each unit = "pu") "Power reference that reaches the governor";
  output Real pv[n](each unit = "pu") "Valve position deviation";
  output Real pm[n](each unit = "pu") "Mechanical power deviation";
  Area area[n];
protected
  Real pull[n, n](each unit = "pu/s") "Rate of change of the flow from area i to area j";
equation
  for i in 1:n loop
    for j in 1:n loop
      pull[i, j] = (T[i, j] + T[j, i])*(df[i] - df[j]);
    end for;
    der(ptie[i]) = sum(pull[i, :]);
    area[i].load = load[i];
    area[i].pset = pset[i];
    area[i].ptie = ptie[i];
    df[i] = area[i].df;
    ace[i] = area[i].ace;
    pref[i] = area[i].pref;
    pv[i] = area[i].pv;
    pm[i] = area[i].pm;
  end for;
  annotation (Documentation(info = "<html>
<p><code>n</code> of <a href=\"modelica://PlantFit.LoadFrequency.Area\">Area</a>, named <code>area[i]</code>.
<code>T[i,j]</code> is the synchronising coefficient of a tie line, given once. By default the lines form a chain. Each input
and output is an array, with one element for each area.</p>
</html>"));
end System;
