within PlantFit.LoadFrequency;
model TwoAreas "The two reheat areas of Bhui, Senroy, Singh and Pal (2018), with backlash and a 5 s delay"
  extends System(n = 2, T = {{0, 0.545}, {0, 0}});
  annotation (Documentation(info = "<html>
<p>A <a href=\"modelica://PlantFit.LoadFrequency.System\">System</a> with the values of that paper.</p>
</html>"));
end TwoAreas;
