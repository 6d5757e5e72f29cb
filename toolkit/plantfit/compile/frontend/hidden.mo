package PlantFitHidden "Stand-ins for the operators that rumoca must not see; workarounds.py says why"
  function unknown "Keeps rumoca from evaluating a function whose control flow has become marks"
    output Boolean y;
    external "C" y = hidden();
  end unknown;

  function der_ input Real t; output Boolean y; external "C" y = hidden(t); end der_;
  function pre_ input Real t; output Boolean y; external "C" y = hidden(t); end pre_;
  function edge_ input Real t; output Boolean y; external "C" y = hidden(t); end edge_;
  function change_ input Real t; output Boolean y; external "C" y = hidden(t); end change_;
  function initial_ input Real t; output Boolean y; external "C" y = hidden(t); end initial_;
  function terminal_ input Real t; output Boolean y; external "C" y = hidden(t); end terminal_;

  function sample_
    input Real t;
    input Real start;
    input Real interval;
    output Boolean y;
    external "C" y = hidden(t, start, interval);
  end sample_;

  function delay_
    input Real t;
    input Real expr;
    input Real delayTime;
    input Real delayMax = 0;
    output Real y;
    external "C" y = hidden(t, expr, delayTime, delayMax);
  end delay_;
end PlantFitHidden;
