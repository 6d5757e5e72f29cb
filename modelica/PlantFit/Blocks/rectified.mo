within PlantFit.Blocks;
function rectified "The voltage ve FEX(load/ve) that a rectifier gives, in its three modes of commutation"
  // IEEE 421.5 rounds the constants to 0.433, 0.577 and 1.732. The exact ones leave no jump between the modes.
  input Real ve "Voltage without load";
  input Real load "KC times the field current";
  output Real y;
algorithm
  y := if noEvent(load <= sqrt(3)/4*ve) then ve - max(load, 0)/sqrt(3)
    elseif noEvent(load <= 0.75*ve) then sqrt(max(0.75*ve^2 - load^2, 0)) else max(sqrt(3)*(ve - load), 0);
end rectified;
