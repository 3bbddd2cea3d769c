<Customer Id="7">
  <Name>Zoë &amp; Co</Name>
  <Balance>-12.50</Balance>
  <Joined>2024-02-29</Joined>
  <Visits>2</Visits>
  <Purchase>
    <PLACED>20240301</PLACED>
    <ORDER-LENGTH>26</ORDER-LENGTH>
    <BOOK-COUNT>2</BOOK-COUNT>
    <BOOK>
      <SHELF>A1</SHELF>
      <SHELF>B2</SHELF>
      <PRICE>9.99</PRICE>
    </BOOK>
    <BOOK>
      <SHELF>C3</SHELF>
      <SHELF></SHELF>
      <PRICE>120.00</PRICE>
    </BOOK>
    <Remark>
      <Text>second</Text>
    </Remark>
    <Remark>
      <Text>first</Text>
    </Remark>
  </Purchase>
  <Purchase>
    <PLACED>20240301</PLACED>
    <ORDER-LENGTH>12</ORDER-LENGTH>
    <BOOK-COUNT>0</BOOK-COUNT>
    <Remark>
      <Text> empty</Text>
    </Remark>
  </Purchase>
  <Letter>
    <LETTERNO>0001</LETTERNO>
    <Body><letter xmlns:x='urn:x' x:by="Zoë">Have you <title>Emma</title>,<!-- or --> <p><title>Kim &amp; Co</title></p>?</letter></Body>
  </Letter>
</Customer>
