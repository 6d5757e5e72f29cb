within PlantFit.Governors;
model ConstantPower "No governor: the mechanical power stays at p0"
  extends Interfaces.Governor;
equation
  pm = p0;
end ConstantPower;
