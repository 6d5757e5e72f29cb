within PlantFit.Wind;
model ConstantPower "No aerodynamics: the mechanical power stays at p0"
  extends Interfaces.Aerodynamics(pitch0 = 0);
equation
  pm = p0;
end ConstantPower;
