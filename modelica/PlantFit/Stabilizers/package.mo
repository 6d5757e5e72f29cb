within PlantFit;
package Stabilizers "Power system stabilisers"
end Stabilizers;
