within PlantFit.LoadFrequency;
model SingleArea "Sumathy's area with an instant turbine and a delayed PI controller; its delay margin is 38.43 s"
  extends Area(Kp = 1, Tp = 20, B = 0.51, kp = 0.1, ki = 0.1, tau = 10,
    governor(R = 2, d = 0, Tg = 0, Tt = 0, Tr = 0));
  annotation (Documentation(info = "<html>
<p>An <a href=\"modelica://PlantFit.LoadFrequency.Area\">Area</a> that is stable up to <code>tau</code> = 38.43 s. It is checked
against that delay margin.</p>
</html>"));
end SingleArea;
