* Two products and a shared furnace
NAME          PLANT
OBJSENSE
    MAX
ROWS
 N  PROFIT
 L  FURNACE
 G  ORDERS
 E  BALANCE
COLUMNS
    BOLTS     PROFIT             5.5   FURNACE            2.0
    BOLTS     ORDERS             1.0   BALANCE            1.0
    NUTS      PROFIT             4.0   FURNACE            1.0
    NUTS      ORDERS             1.0   BALANCE           -1.0
    SPARE     PROFIT           -0.25   BALANCE            1.0
RHS
    RHS       FURNACE         1500.0   ORDERS           100.0
    RHS       PROFIT           -10.0
RANGES
    RNG       ORDERS          1100.0
BOUNDS
 UP BND       BOLTS            400.0
ENDATA
