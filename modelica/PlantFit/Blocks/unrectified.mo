within PlantFit.Blocks;
function unrectified "The voltage without load from which a rectifier gives efd: the inverse of rectified"
  input Real efd;
  input Real load "KC times the field current";
  output Real ve;
algorithm
  ve := if noEvent(load <= efd/sqrt(3)) then efd + max(load, 0)/sqrt(3)
    elseif noEvent(load <= sqrt(3)*efd) then sqrt((efd^2 + load^2)/0.75) else efd/sqrt(3) + load;
end unrectified;
