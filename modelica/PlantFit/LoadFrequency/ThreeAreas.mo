within PlantFit.LoadFrequency;
model ThreeAreas "The three non-reheat areas of Park's l1 estimator study (2022), each tied to both others"
  // The paper's K = 0.1, M = 0.1667 and D = 0.0083 give Kp = K/D and Tp = M/D.
  extends System(n = 3, T = {{0, 0.1634, 0.1634}, {0, 0, 0.1634}, {0, 0, 0}},
    area(each Kp = 0.1/0.0083, each Tp = 0.1667/0.0083, each tau = 0,
      governor(each d = 0, each Tg = 0.83, each Tr = 0)));
  annotation (Documentation(info = "<html>
<p>A <a href=\"modelica://PlantFit.LoadFrequency.System\">System</a> without reheat, backlash or delay. The paper gives no AGC,
so <code>ki</code> = 0.05 is ours, and its load has the opposite sign.</p>
</html>"));
end ThreeAreas;
