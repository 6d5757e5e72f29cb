within PlantFit.Blocks;
block QuadraticLag "1/(1 + a1 s + a2 s^2), with the derivatives from which a numerator can be formed"
  extends Interfaces.SISO;
  parameter Real a1(unit = "s", min = 0) = 0 "Coefficient of s";
  parameter Real a2(unit = "s2", min = 0) = 0 "Coefficient of s^2";
  input Real du "Derivative of u; needed below order 2";
  input Real ddu "Second derivative of u; needed at order 0";
  output Real dy "Derivative of y";
  output Real ddy "Second derivative of y";
  Real x "State";
  Real v "Its derivative, at order 2";
initial equation
  x = u;
  v = 0;
equation
  der(x) = if a2 > 0 then v else (u - x)/(if a1 > 0 then a1 else 1);
  der(v) = if a2 > 0 then ddy else -v;
  y = if a1 + a2 > 0 then x else u;
  dy = if a2 > 0 then v elseif a1 > 0 then (u - x)/a1 else du;
  ddy = if a2 > 0 then (u - x - a1*v)/a2 elseif a1 > 0 then (du - dy)/a1 else ddu;
  annotation (__PlantFit(symbol = "1 / 1 + a1 s + a2 s^2"));
end QuadraticLag;
