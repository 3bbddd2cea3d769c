// The bookshop's model
OPTIONS GenJavaSource GenXMLSchemas=STORE Package=com.example.shop
PSB     PSBName=SHOPPSB JavaName=ShopView
PCB     PCBName=SHOPPCB JavaName=Books
PCB     PCBName=ORDERS GenXMLSchema=RETRIEVE XMLRootElement=Purchase

SEGM    DBDName=SHOP SegmentName=CUSTOMER JavaName=Customer
FIELD   Name=CUSTNO JavaName=Id XMLType=ATTRIBUTE
FIELD   Name=NAME JavaName=Name
FIELD   Start=24 Bytes=5 JavaName=Balance JavaType=PACKEDDECIMAL
        TypeQualifier=S9(7)V99
FIELD   Start=29 Bytes=8 JavaName=Joined JavaType=DATE
        TypeQualifier=yyyyMMdd
FIELD   Start=37 Bytes=2 JavaName=Visits JavaType=SMALLINT Default=1
FIELD   Start=39 Bytes=4 JavaName=Pin XMLType=NONE Default=0000

SEGM    DBDName=SHOP SegmentName=ORDER JavaName=Purchase
        Copybook=ORDER.cpy
SEGM    DBDName=SHOP SegmentName=REMARK JavaName=Remark
FIELD   Start=1 Bytes=12 JavaName=Text

SEGM    DBDName=SHOP SegmentName=LETTER JavaName=Letter
FIELD   Start=5 Bytes=20 JavaName=Body JavaType=CLOB
        XMLStorageType=INTACT Overflow=MORE
SIDESEG XPath=/letter//title Source=TITLE Field=TITLE
