within PlantFit;
package Governors "Turbines with their governors"
end Governors;
