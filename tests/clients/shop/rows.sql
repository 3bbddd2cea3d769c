INSERT INTO customer VALUES
    (1, 'Müller', 12.50, 99999999999999999999999999999.99, '{1,2,3}', 'Q7ZK'),
    (2, 'O''Hara, "Jo"', -0.05, 0, '{-1,0,1}', 'W3XV');
INSERT INTO purchase VALUES (1, 10, 'pear'), (1, 11, 'quince'), (2, 10, 'medlar');
INSERT INTO note (customer_custno, remark) VALUES (1, 'pays late');
